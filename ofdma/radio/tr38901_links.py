"""TR 38.901's propagation for `deployment`: the draws for each user and link.

The formulas that these draws go into are in `tr38901`.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Gains, Ints
from ofdma.numerics.compiled import routine, step
from ofdma.numerics.elementary import OCTAVES_PER_DB, exp2
from ofdma.numerics.streams import BUILDING, LINE_OF_SIGHT, MULTIPATH, normal, uniform, words
from ofdma.radio import tr38901
from ofdma.radio.candidates import Block, Candidates
from ofdma.radio.tr38901 import RMA, UMA
from ofdma.scenario import Scenario


class Standard(NamedTuple):
    """A scenario of TR 38.901, in the form that the kernels take."""

    model: int
    carrier_ghz: float
    user_m: float  # above the ground or its floor
    indoor_share: float
    high_loss_share: float
    car_share: float
    los_bias: float  # added to the probability: 0, or enough to force either state
    shadowing: float  # 1, or 0 for none
    further_loss_db: float
    draws_multipath: bool


def standard_of(scenario: Scenario) -> Standard:
    rural = scenario.propagation == "rma"
    indoor_share, car_share = scenario.indoor_share, scenario.in_car_share
    if indoor_share == "auto":
        indoor_share = 0.5 if rural else 0.8
    if car_share == "auto":
        car_share = 1.0 if rural else 0.0
    return Standard(
        model=tr38901.MODELS.index(scenario.propagation),
        carrier_ghz=scenario.carrier_ghz,
        user_m=scenario.user_height_m,
        indoor_share=indoor_share,
        high_loss_share=0.0 if rural else scenario.high_loss_share,
        car_share=car_share,
        los_bias={"random": 0.0, "always": 2.0, "never": -2.0}[scenario.los],
        shadowing=float(scenario.shadowing_db > 0),
        further_loss_db=scenario.penetration_loss_db,
        draws_multipath=scenario.fading == "tr38901",
    )


@step
def house(standard: Standard, block: Block, users: Candidates) -> None:
    """Set each candidate's height, way indoors and penetration loss (sections 7.2 and 7.4.3)."""
    seed, drop, rural = block.seed, block.drop, standard.model == RMA
    for i in range(block.size):
        line, user = block.line[i], block.number[i]
        indoor_lot, kind_lot, floors_lot, floor_lot = words(seed, drop, BUILDING, line, user, 0)
        depth_lots = words(seed, drop, BUILDING, line, user, 1)
        spread = normal(words(seed, drop, BUILDING, line, user, 2))
        height_m, indoor_m, loss_db = standard.user_m, 0.0, 0.0
        if uniform(indoor_lot) < standard.indoor_share:
            floors = 4 + int(uniform(floors_lot) * 5)
            height_m += 0 if rural else 3 * int(uniform(floor_lot) * floors)
            indoor_m = min(uniform(depth_lots[0]), uniform(depth_lots[1])) * (10 if rural else 25)
            high_loss = uniform(kind_lot) < standard.high_loss_share
            loss_db = tr38901.wall_db(high_loss, standard.carrier_ghz) + indoor_m / 2
            loss_db += (6.5 if high_loss else 4.4) * spread
        elif uniform(kind_lot) < standard.car_share:
            loss_db = 9 + 5 * spread
        users.height_m[i], users.indoor_m[i], users.building_loss_db[i] = (
            height_m,
            indoor_m,
            loss_db,
        )


@step
def _draw_sight(standard: Standard, block: Block, site: int, users: Candidates) -> None:
    """Set `los`, and the height of the clutter that moves UMa's breakpoint (Table 7.4.1-1)."""
    for i in range(block.size):
        lots = words(block.seed, block.drop, LINE_OF_SIGHT, block.line[i], block.number[i], site)
        flat_m, height_m = users.flat_m[i], users.height_m[i]
        chance = tr38901.los_probability(standard.model, flat_m - users.indoor_m[i], height_m)
        users.los[site, i] = uniform(lots[0]) < chance + standard.los_bias
        odds_of_high = tr38901.high_user_term(flat_m, height_m)
        is_low = (standard.model != UMA) | (uniform(lots[1]) * (1 + odds_of_high) < 1)
        heights = max(np.floor((height_m - 10.5) / 3), 1.0)
        users.clutter_m[i] = 1.0 if is_low else 12 + 3 * np.floor(uniform(lots[2]) * heights)


@routine
def propagate(
    standard: Standard, block: Block, site: int, site_m: float, users: Candidates
) -> None:
    """Turn `level_db` from a standard normal number into the level from a site of this height."""
    _draw_sight(standard, block, site, users)
    model, carrier = standard.model, standard.carrier_ghz
    level_db, flat_m, height_m, los = users.level_db, users.flat_m, users.height_m, users.los[site]
    for i in range(block.size):
        is_far = flat_m[i] > tr38901.rural_breakpoint(carrier, site_m, height_m[i])
        spread_db = tr38901.shadowing_db(model, los[i], users.indoor_m[i] > 0, is_far)
        level_db[i] *= standard.shadowing * spread_db
        level_db[i] -= users.building_loss_db[i] + standard.further_loss_db
    if model == RMA:
        for i in range(block.size):
            level_db[i] -= tr38901.rural_loss_db(los[i], carrier, flat_m[i], site_m, height_m[i])
    else:
        for i in range(block.size):
            level_db[i] -= tr38901.urban_loss_db(
                model, los[i], carrier, flat_m[i], site_m, height_m[i], users.clutter_m[i]
            )


@routine
def draw_multipath(
    standard: Standard, block: Block, i: int, site_of: Ints, users: Candidates, paths: Gains
) -> None:
    """paths[source] = the linear K, and log2 of the delay spread in ns. Both are the site's."""
    indoor = users.indoor_m[i] > 0
    last_site, k, octaves = -1, 0.0, 0.0
    for source, site in enumerate(site_of):
        if site != last_site:
            last_site, los = site, users.los[site, i]
            k_db, k_spread_db, lg_mean, lg_spread = tr38901.multipath(
                standard.model, los, indoor, standard.carrier_ghz
            )
            a, b, c, d = words(
                block.seed, block.drop, MULTIPATH, block.line[i], block.number[i], site
            )
            octaves = (9 + lg_mean + lg_spread * normal((a, b, c, d))) * 10 * OCTAVES_PER_DB
            k = 0.0
            if los and not indoor:
                k = exp2(OCTAVES_PER_DB * (k_db + k_spread_db * normal((c, d, a, b))))
        paths[source, 0], paths[source, 1] = k, octaves
