"""The one way from sites to users and their mean gains. `channel` calls it, and adds the fading.

Candidates fall by the `layout`. For each site a propagation model gives a level, and for each cell
its antenna gives a gain. A candidate then joins a cell while that has room. Every cell watches the
same line of candidates, so it finds the same users alone as in company.

`standard`, `columns` and `torus` are None where a scenario has no use for TR 38.901's model, for
its antenna, or for a Poisson layout. numba then compiles the kernel without them.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Floats, Gains, Ints
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.streams import SHADOWING, WHOLE_NETWORK, normal, words
from ofdma.radio import antennas, layout, log_distance, poisson, tr38901_links
from ofdma.radio.antennas import Antennas, Columns
from ofdma.radio.candidates import BLOCK, Block, Candidates, empty_candidates
from ofdma.radio.layout import Layout
from ofdma.radio.log_distance import LogDistance
from ofdma.radio.poisson import Torus
from ofdma.radio.sites import cell_sites, site_heights_m
from ofdma.radio.tr38901_links import Standard
from ofdma.scenario import Scenario

OWN_LINE, NEAREST, STRONGEST, BEST_SERVER = range(4)
"""How users find their cell. OWN_LINE is `nearest` in the paper's network and in a Poisson layout,
where each cell's users fall straight into its region."""

_PATIENCE = 200
"""Candidates for each user of the network, after which a cell that few would join stays short."""


class Network(NamedTuple):
    """A scenario's sites and cells, in the form that the kernel takes."""

    layout: Layout
    site_of: Ints  # [cell]
    cells_by_site: Ints  # all cells, in the order of their sites
    first_of_site: Ints  # [site, and one more]: where a site's cells begin among those
    site_m: Floats  # [site]: the height
    antennas: Antennas
    log_distance: LogDistance
    association: int
    most_candidates: int
    is_papers: bool


class Users(NamedTuple):
    """The users of some consecutive cells in some consecutive drops."""

    first_drop: int
    first_cell: int
    room: Ints  # [cell]
    joined: Ints  # [drop, cell]; under best-server it may pass `room`
    mean: Gains  # [drop, cell, user, source]
    position_m: Floats  # [drop, cell, user, xy]
    distance_m: Floats  # [drop, cell, user]: to the serving site
    paths: Gains  # [drop, cell, user, source, (K, delay spread)], if the model draws them


class Deployment:
    """A scenario made ready for the kernel."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._seed = seed
        self._network = _network_of(scenario)
        self._standard = None
        if scenario.propagation != "log-distance":
            self._standard = tr38901_links.standard_of(scenario)
        self._columns = antennas.columns_of(scenario) if scenario.has_column else None
        self._torus = None
        if scenario.is_poisson:
            self._torus = poisson.torus_of(scenario, self._network.antennas.aim[0])
        self._candidates = empty_candidates(len(self._network.site_m), scenario.cells)
        self._candidates.height_m[:] = scenario.user_height_m

        self._lines = np.zeros((2, BLOCK), np.int64)

    def fill(self, users: Users) -> None:
        parts = (self._standard, self._columns, self._torus)
        _deploy(self._network, *parts, self._seed, self._lines, self._candidates, users)


def cells_fill_up(scenario: Scenario) -> bool:
    """Whether every cell is sure to get all the users that it has room for."""
    in_poisson_cells = scenario.is_poisson and scenario.association == "nearest"
    return scenario.is_papers_network or in_poisson_cells


def _network_of(scenario: Scenario) -> Network:
    if scenario.association == "best-server":
        association, most_candidates = BEST_SERVER, scenario.cells * scenario.users_per_cell
    elif cells_fill_up(scenario):
        association = OWN_LINE if scenario.association == "nearest" else STRONGEST
        most_candidates = 2**62
    else:
        association = NEAREST if scenario.association == "nearest" else STRONGEST
        most_candidates = _PATIENCE * scenario.cells * (scenario.most_users + 5)
    site_of = cell_sites(scenario)
    return Network(
        layout=layout.layout_of(scenario),
        site_of=site_of,
        cells_by_site=np.argsort(site_of, kind="stable"),
        first_of_site=np.append(0, np.bincount(site_of).cumsum()),
        site_m=site_heights_m(scenario),
        antennas=antennas.antennas_of(scenario),
        log_distance=log_distance.log_distance_of(scenario),
        association=association,
        most_candidates=most_candidates,
        is_papers=scenario.is_papers_network,
    )


@step
def _draw_shadowing(block: Block, stream: int, out: Floats) -> None:
    for i in range(block.size):
        out[i] = normal(
            words(block.seed, block.drop, SHADOWING, block.line[i], block.number[i], stream)
        )


@step
def _survey(
    network: Network,
    standard: Standard | None,
    columns: Columns | None,
    torus: Torus | None,
    block: Block,
    users: Candidates,
) -> None:
    """Place a block of candidates, and find the mean gain from every cell to each."""
    if standard is not None:
        tr38901_links.house(standard, block, users)
    layout.scatter(network.layout, torus, block, users)
    # A loop's last few turns cost more than a whole vector of them. The extra ones are ignored.
    size = -(-block.size // LANES) * LANES
    block = Block(block.seed, block.drop, block.line, block.number, size)
    if standard is not None or network.log_distance.common_shadowing_db != 0:
        _draw_shadowing(block, 0, users.common_shadowing)
    for site, site_m in enumerate(network.site_m):
        layout.measure_from(network.layout, torus, site, block.size, users)
        if not network.is_papers:  # model version 1 has the last bit of the root's square here
            for i in range(block.size):
                users.flat_m[i] = math.sqrt(users.squared_m[i])
                users.squared_m[i] = users.flat_m[i] * users.flat_m[i]
        _draw_shadowing(block, 1 + site, users.level_db)
        if standard is None:
            log_distance.propagate(network.log_distance, block.size, users)
        else:
            tr38901_links.propagate(standard, block, site, site_m, users)
        last_tilt_deg = np.nan  # a site's sectors mostly share it
        for k in range(network.first_of_site[site], network.first_of_site[site + 1]):
            cell = network.cells_by_site[k]
            if columns is not None and columns.tilt_deg[cell] != last_tilt_deg:
                last_tilt_deg = columns.tilt_deg[cell]
                antennas.tilt_column(columns.elements, last_tilt_deg, site_m, block.size, users)
            antennas.radiate(network.antennas, columns, site, cell, block.size, users)


@step
def _strongest_cell(candidates: Candidates, i: int) -> int:
    best = 0
    for cell in range(1, len(candidates.gain)):
        best = cell if candidates.gain[cell, i] > candidates.gain[best, i] else best
    return best


@step
def _nearest_cell(network: Network, candidates: Candidates, i: int) -> int:
    """The facing sector of the nearest site."""
    best, least = 0, (np.inf, np.inf)
    for cell, site in enumerate(network.site_of):
        squared_m = candidates.offset[site, 0, i] ** 2 + candidates.offset[site, 1, i] ** 2
        if (squared_m, candidates.off_boresight_deg[cell, i]) < least:
            best, least = cell, (squared_m, candidates.off_boresight_deg[cell, i])
    return best


@step
def _admit(
    network: Network,
    standard: Standard | None,
    block: Block,
    candidates: Candidates,
    users: Users,
) -> int:
    """Let each candidate of a surveyed block join its cell. Returns how many found room."""
    d, admitted = block.drop - users.first_drop, 0
    for i in range(block.size):
        if network.association == OWN_LINE:
            cell = block.line[i]
        elif network.association == NEAREST:
            cell = _nearest_cell(network, candidates, i)
        else:
            cell = _strongest_cell(candidates, i)
        c = cell - users.first_cell
        if not 0 <= c < users.room.size:
            continue
        slot = users.joined[d, c]
        if slot >= users.room[c]:
            users.joined[d, c] += network.association == BEST_SERVER
            continue
        users.joined[d, c] += 1
        admitted += 1
        for source in range(len(candidates.gain)):
            users.mean[d, c, slot, source] = candidates.gain[source, i]
        for axis in range(2):
            users.position_m[d, c, slot, axis] = candidates.position[axis, i]
        offset = candidates.offset[network.site_of[cell]]
        users.distance_m[d, c, slot] = math.sqrt(offset[0, i] ** 2 + offset[1, i] ** 2)
        if standard is not None and standard.draws_multipath:
            paths = users.paths[d, c, slot]
            tr38901_links.draw_multipath(standard, block, i, network.site_of, candidates, paths)
    return admitted


@step
def _from_own_lines(users: Users, c: int, number: int, lines: Ints) -> tuple[int, int, int]:
    """Line up a block from cell c's candidate `number` on, across as many cells as it takes.

    Returns its size, and the cell and number with which the next begins.
    """
    size = 0
    while c < users.room.size and size < BLOCK:
        if number < users.room[c]:
            lines[0, size], lines[1, size] = users.first_cell + c, number
            size, number = size + 1, number + 1
        else:
            c, number = c + 1, 0
    return size, c, number


@step
def _from_common_line(number: int, length: int, lines: Ints) -> int:
    """Line up a block from candidate `number` on. Returns its size."""
    size = min(BLOCK, length - number)
    for i in range(size):
        lines[0, i], lines[1, i] = WHOLE_NETWORK, number + i
    return size


@kernel
def _deploy(
    network: Network,
    standard: Standard | None,
    columns: Columns | None,
    torus: Torus | None,
    seed: int,
    lines: Ints,
    candidates: Candidates,
    users: Users,
) -> None:
    """Fill `users`, from a line of candidates for each cell or from one for the whole network.

    `lines` is scratch space for a block's lines and numbers.
    """
    for d in range(len(users.joined)):
        drop, free = users.first_drop + d, 0
        if torus is not None:
            poisson.drop_sites(seed, drop, torus.side_m, torus.sites)
        for c, room in enumerate(users.room):
            users.joined[d, c] = 0
            free += room
        c = number = 0
        while free > 0 or network.association == BEST_SERVER:
            if network.association == OWN_LINE:
                size, c, number = _from_own_lines(users, c, number, lines)
            else:
                size = _from_common_line(number, network.most_candidates, lines)
                number += size
            if size == 0:
                break
            block = Block(seed, drop, lines[0], lines[1], size)
            _survey(network, standard, columns, torus, block, candidates)
            free -= _admit(network, standard, block, candidates, users)
