"""Users and their mean gains beyond the paper's network: TR 38.901, real sites and best-server.

Candidates fall one after another, and join their cell while it has room. Every cell watches the
same line of them, so it finds the same users alone as in company.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Gains, Ints
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.elementary import OCTAVES_PER_DB, angle_deg, exp2
from ofdma.numerics.streams import (
    BUILDING,
    LINE_OF_SIGHT,
    MULTIPATH,
    POSITION,
    SHADOWING,
    WHOLE_NETWORK,
    normal,
    uniform,
    words,
)
from ofdma.radio.placement import (
    BLOCK,
    Propagation,
    UserBlock,
    in_hexagons,
    offset_from_nearest,
    path_loss_db,
    pattern_db,
    propagation_of,
)
from ofdma.radio.sites import cell_aims, cell_sites, cell_tilts_deg, site_heights_m
from ofdma.radio.tr38901 import (
    LOG_DISTANCE,
    MODELS,
    RMA,
    UMA,
    column,
    element_db,
    high_user_term,
    los_probability,
    multipath,
    rural_breakpoint,
    rural_loss_db,
    shadowing_db,
    urban_loss_db,
    wall_db,
)
from ofdma.scenario import Scenario

NEAREST, STRONGEST, BEST_SERVER = range(3)
_PATIENCE = 200
"""Candidates for each user of the network, after which a cell that few would join stays short."""


class Deployment(NamedTuple):
    """A scenario's sites, users and model, in the form that the kernels take."""

    paper: Propagation
    site: Ints  # [cell]
    aim: Floats  # [cell, xy]: the boresight, or 0 for an antenna with no direction
    power: Floats  # [cell]: its budget over the scenario's
    site_m: Floats  # [site]: the height
    area: Floats  # [axis, (low, high)]; empty if users fall over the hexagons
    association: int
    candidates: int
    model: int
    has_column: bool
    draws_multipath: bool
    carrier_ghz: float
    user_m: float
    indoor_share: float
    high_loss_share: float
    car_share: float
    los_bias: float  # added to the probability: 0, or enough to force either state
    shadowing: float  # 1, or 0 for none
    further_loss_db: float
    elements: int
    tilt_deg: Floats  # [cell]


class Users(NamedTuple):
    """Scratch space beside a `UserBlock`. The last axis is the user."""

    height_m: Floats
    indoor_m: Floats  # how much of the way lies indoors; 0 for a user outdoors
    loss_db: Floats  # of its building or car
    flat_m: Floats  # the distance to the site at hand
    below_deg: Floats
    column: Floats
    los: Flags  # [site, user]
    off_deg: Floats  # [cell, user]: from the boresight


def deployment_of(scenario: Scenario) -> Deployment:
    s, rural = scenario, scenario.propagation == "rma"
    association = ("nearest", "strongest", "best-server").index(s.association)
    users = sum(s.user_counts(s.cells))
    return Deployment(
        paper=propagation_of(s),
        site=cell_sites(s),
        aim=cell_aims(s),
        power=np.array(s.power_scale),
        site_m=site_heights_m(s),
        area=np.array(s.site_table.area if s.sites else np.empty((0, 2)), float),
        association=association,
        candidates=users
        if association == BEST_SERVER
        else _PATIENCE * s.cells * (s.most_users + 5),
        model=MODELS.index(s.propagation),
        has_column=s.has_column,
        draws_multipath=s.fading == "tr38901",
        carrier_ghz=s.carrier_ghz,
        user_m=s.user_height_m,
        indoor_share=(0.5 if rural else 0.8) if s.indoor_share == "auto" else s.indoor_share,
        high_loss_share=0.0 if rural else s.high_loss_share,
        car_share=float(rural) if s.in_car_share == "auto" else s.in_car_share,
        los_bias={"random": 0.0, "always": 2.0, "never": -2.0}[s.los],
        shadowing=float(s.shadowing_db > 0),
        further_loss_db=s.penetration_loss_db,
        elements=s.antenna_elements,
        tilt_deg=cell_tilts_deg(s),
    )


def empty_scratch(net: Deployment) -> tuple[UserBlock, Users]:
    sites, cells = len(net.site_m), len(net.site)
    block = UserBlock(
        *(np.zeros((*shape, BLOCK)) for shape in [(2,), (sites, 2), (), (), (cells,)])
    )
    rows = [np.zeros(BLOCK) for _ in range(6)]
    return block, Users._make([*rows, np.zeros((sites, BLOCK), bool), np.zeros((cells, BLOCK))])


@step
def _house(net: Deployment, seed: int, drop: int, user: int) -> tuple[float, float, float]:
    """A user's height, its way indoors, and its penetration loss (sections 7.2 and 7.4.3)."""
    kind = words(seed, drop, BUILDING, WHOLE_NETWORK, user, 0)
    depth = words(seed, drop, BUILDING, WHOLE_NETWORK, user, 1)
    spread = normal(words(seed, drop, BUILDING, WHOLE_NETWORK, user, 2))
    if net.model == LOG_DISTANCE:
        return net.user_m, 0.0, 0.0
    if uniform(kind[0]) >= net.indoor_share:
        return net.user_m, 0.0, 9 + 5 * spread if uniform(kind[1]) < net.car_share else 0.0
    floor = int(uniform(kind[3]) * (4 + int(uniform(kind[2]) * 5)))
    indoor_m = min(uniform(depth[0]), uniform(depth[1])) * (10 if net.model == RMA else 25)
    high = uniform(kind[1]) < net.high_loss_share
    loss_db = wall_db(high, net.carrier_ghz) + indoor_m / 2 + (6.5 if high else 4.4) * spread
    return net.user_m + (0 if net.model == RMA else 3 * floor), indoor_m, loss_db


@step
def _in_area(
    net: Deployment, seed: int, drop: int, user: int, least_m: float
) -> tuple[float, float]:
    """A point uniform over the area, `least_m` from every site if 1,000 tries find one."""
    area, sites, x, y = net.area, net.paper.images, 0.0, 0.0
    for attempt in range(1000):
        four = words(seed, drop, POSITION, WHOLE_NETWORK, user, attempt)
        x = area[0, 0] + uniform(four[0]) * (area[0, 1] - area[0, 0])
        y = area[1, 0] + uniform(four[1]) * (area[1, 1] - area[1, 0])
        nearest = np.inf
        for site in range(len(sites)):
            nearest = min(nearest, (x - sites[site, 0, 0]) ** 2 + (y - sites[site, 0, 1]) ** 2)
        if nearest >= least_m * least_m:
            break
    return x, y


@routine
def _scatter(
    net: Deployment, seed: int, drop: int, first: int, block: UserBlock, users: Users
) -> None:
    for i in range(BLOCK):
        users.height_m[i], users.indoor_m[i], users.loss_db[i] = _house(net, seed, drop, first + i)
        least_m = net.paper.min_distance_m + users.indoor_m[i]
        if len(net.area):
            x, y = _in_area(net, seed, drop, first + i, least_m)
        else:
            least_m = min(least_m, 0.87 * net.paper.corner_m)  # a tiny cell must keep some room
            x, y = in_hexagons(net.paper, seed, drop, WHOLE_NETWORK, first + i, least_m)
        block.position[0, i], block.position[1, i] = x, y
    for i in range(BLOCK):
        block.shadow_db[i] = normal(words(seed, drop, SHADOWING, WHOLE_NETWORK, first + i, 0))


@routine
def _propagate(
    net: Deployment, seed: int, drop: int, first: int, site: int, block: UserBlock, users: Users
) -> None:
    """block.level_db: all of the gain from a site but for its antennas."""
    level_db, flat_m, los, paper = block.level_db, users.flat_m, users.los[site], net.paper
    model, site_m, carrier = net.model, net.site_m[site], net.carrier_ghz
    for i in range(BLOCK):
        level_db[i] = normal(words(seed, drop, SHADOWING, WHOLE_NETWORK, first + i, 1 + site))
    if model == LOG_DISTANCE:
        for i in range(BLOCK):
            shadow_db = paper.common_shadowing_db * block.shadow_db[i]
            shadow_db += paper.site_shadowing_db * level_db[i]
            level_db[i] = shadow_db - path_loss_db(
                flat_m[i] ** 2, paper.loss_at_1km_db, paper.slope_db
            )
        return
    clutter_m = users.column  # not in use yet
    for i in range(BLOCK):
        four, height_m = (
            words(seed, drop, LINE_OF_SIGHT, WHOLE_NETWORK, first + i, site),
            users.height_m[i],
        )
        chance = los_probability(model, flat_m[i] - users.indoor_m[i], height_m)
        los[i] = uniform(four[0]) < chance + net.los_bias
        low = (model != UMA) | (uniform(four[1]) * (1 + high_user_term(flat_m[i], height_m)) < 1)
        steps = max(np.floor((height_m - 10.5) / 3), 1.0)
        clutter_m[i] = 1.0 if low else 12 + 3 * np.floor(uniform(four[2]) * steps)
    for i in range(BLOCK):
        past = flat_m[i] > rural_breakpoint(carrier, site_m, users.height_m[i])
        level_db[i] *= net.shadowing * shadowing_db(model, los[i], users.indoor_m[i] > 0, past)
        level_db[i] -= users.loss_db[i] + net.further_loss_db
    if model == RMA:
        for i in range(BLOCK):
            level_db[i] -= rural_loss_db(los[i], carrier, flat_m[i], site_m, users.height_m[i])
    else:
        for i in range(BLOCK):
            level_db[i] -= urban_loss_db(
                model, los[i], carrier, flat_m[i], site_m, users.height_m[i], clutter_m[i]
            )


@routine
def _radiate(net: Deployment, cell: int, block: UserBlock, users: Users) -> None:
    """block.gain[cell], with the antenna's pattern and the cell's share of power."""
    site, gain, off, level_db = (
        net.site[cell],
        block.gain[cell],
        users.off_deg[cell],
        block.level_db,
    )
    x, y, aim_x, aim_y = (
        block.offset[site, 0],
        block.offset[site, 1],
        net.aim[cell, 0],
        net.aim[cell, 1],
    )
    power, paper = net.power[cell], net.paper
    if aim_x == 0 and aim_y == 0:
        for i in range(BLOCK):
            gain[i] = power * exp2(OCTAVES_PER_DB * level_db[i])
        return
    for i in range(BLOCK):
        off[i] = angle_deg(x[i] * aim_x + y[i] * aim_y, y[i] * aim_x - x[i] * aim_y)
    # Where a site's sectors are all at the cap, the term in 1e-11 picks the facing one.
    if net.has_column:
        for i in range(BLOCK):
            antenna_db = element_db(users.below_deg[i], off[i]) - 1e-11 * off[i]
            gain[i] = power * users.column[i] * exp2(OCTAVES_PER_DB * (level_db[i] + antenna_db))
    else:
        for i in range(BLOCK):
            antenna_db = pattern_db(off[i], paper.beamwidth_deg, paper.cap_db)
            antenna_db += paper.antenna_gain_dbi - 1e-11 * off[i]
            gain[i] = power * exp2(OCTAVES_PER_DB * (level_db[i] + antenna_db))


@routine
def _survey(
    net: Deployment, seed: int, drop: int, first: int, block: UserBlock, users: Users
) -> None:
    _scatter(net, seed, drop, first, block, users)
    for site in range(len(net.site_m)):
        offset = block.offset[site]
        offset_from_nearest(net.paper.images[site], block.position, offset, BLOCK)
        for i in range(BLOCK):
            users.flat_m[i] = math.sqrt(offset[0, i] ** 2 + offset[1, i] ** 2)
        _propagate(net, seed, drop, first, site, block, users)
        tilt_deg = np.nan  # for which `users.column` holds; a site's sectors mostly share it
        for cell in range(len(net.site)):
            if net.site[cell] != site:
                continue
            if net.has_column and net.tilt_deg[cell] != tilt_deg:
                tilt_deg = net.tilt_deg[cell]
                for i in range(BLOCK):
                    above_m = net.site_m[site] - users.height_m[i]
                    users.below_deg[i], users.column[i] = column(
                        net.elements, tilt_deg, users.flat_m[i], above_m
                    )
            _radiate(net, cell, block, users)


@step
def _cell_of(net: Deployment, block: UserBlock, users: Users, i: int) -> int:
    best, least = 0, (np.inf, np.inf)
    for cell, site in enumerate(net.site):
        key = (-block.gain[cell, i], 0.0)
        if net.association == NEAREST:
            key = (
                block.offset[site, 0, i] ** 2 + block.offset[site, 1, i] ** 2,
                users.off_deg[cell, i],
            )
        if key < least:
            best, least = cell, key
    return best


@routine
def _draw_multipath(
    net: Deployment, seed: int, drop: int, user: int, i: int, users: Users, out: Gains
) -> None:
    """out[source] = the linear K, and log2 of the delay spread in ns. A site's cells share them."""
    indoor, drawn, k, octaves = users.indoor_m[i] > 0, -1, 0.0, 0.0
    for source, site in enumerate(net.site):
        if site != drawn:
            los, drawn = users.los[site, i], site
            k_db, k_spread, mean, spread = multipath(net.model, los, indoor, net.carrier_ghz)
            four = words(seed, drop, MULTIPATH, WHOLE_NETWORK, user, site)
            octaves = (9 + mean + spread * normal(four)) * 10 * OCTAVES_PER_DB
            k = 0.0
            if los and not indoor:
                k = exp2(
                    OCTAVES_PER_DB
                    * (k_db + k_spread * normal((four[2], four[3], four[0], four[1])))
                )
        out[source, 0], out[source, 1] = k, octaves


@kernel
def deploy_users(
    net: Deployment,
    seed: int,
    first_drop: int,
    first_cell: int,
    room: Ints,
    block: UserBlock,
    users: Users,
    joined: Ints,
    mean: Gains,
    place: Floats,
    paths: Gains,
) -> None:
    """Fill mean[drop, cell, user, source], place[drop, cell, user, (x, y, distance)] and
    paths[drop, cell, user, source, (K, delay spread)].

    joined[drop, cell] counts a cell's users. Under best-server it may pass room[cell].
    """
    for d in range(len(mean)):
        drop, first, free = first_drop + d, 0, 0
        for c in range(room.size):
            joined[d, c], free = 0, free + room[c]
        while first < net.candidates and (free or net.association == BEST_SERVER):
            _survey(net, seed, drop, first, block, users)
            for i in range(min(BLOCK, net.candidates - first)):
                cell = _cell_of(net, block, users, i)
                c, site = cell - first_cell, net.site[cell]
                if not 0 <= c < room.size:
                    continue
                slot = joined[d, c]
                joined[d, c] += slot < room[c] or net.association == BEST_SERVER
                if slot < room[c]:
                    free -= 1
                    for source in range(len(net.site)):
                        mean[d, c, slot, source] = block.gain[source, i]
                    where, offset = place[d, c, slot], block.offset[site]
                    where[0], where[1] = block.position[0, i], block.position[1, i]
                    where[2] = math.sqrt(offset[0, i] ** 2 + offset[1, i] ** 2)
                    if net.draws_multipath:
                        _draw_multipath(net, seed, drop, first + i, i, users, paths[d, c, slot])
            first += BLOCK
