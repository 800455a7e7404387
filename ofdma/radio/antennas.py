"""A cell's antenna, which turns the level from its site into its gain. `deployment` calls this.

An antenna has no direction, or the parabolic pattern, or is TR 38.901's tilted column.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Floats
from ofdma.numerics.compiled import step
from ofdma.numerics.elementary import OCTAVES_PER_DB, angle_deg, exp2
from ofdma.radio import tr38901
from ofdma.radio.candidates import Candidates
from ofdma.radio.sites import BORESIGHTS, cell_aims, cell_tilts_deg
from ofdma.scenario import Scenario

_FACING_DB_PER_DEG = 1e-11
"""Where all of a site's sectors are at their cap, this much makes the facing one the strongest."""


class Antennas(NamedTuple):
    aim: Floats  # [cell, xy]: the boresight, or 0 for an antenna with no direction
    power: Floats  # [cell]: its budget over the scenario's
    beamwidth_deg: float
    cap_db: float
    gain_dbi: float


class Columns(NamedTuple):
    """TR 38.901's antennas, in place of the parabolic pattern."""

    elements: int
    tilt_deg: Floats  # [cell]


def antennas_of(scenario: Scenario) -> Antennas:
    aim = cell_aims(scenario)
    if scenario.is_papers_network and scenario.sectors == 3:  # exact, where others are rounded
        aim = np.tile(BORESIGHTS, (scenario.cells // 3, 1))
    return Antennas(
        aim=aim,
        power=np.array(scenario.power_scale),
        beamwidth_deg=scenario.antenna_beamwidth_deg,
        cap_db=scenario.antenna_cap_db,
        gain_dbi=scenario.antenna_gain_dbi,
    )


def columns_of(scenario: Scenario) -> Columns:
    return Columns(scenario.antenna_elements, cell_tilts_deg(scenario))


@step
def pattern_db(off_boresight_deg: float, beamwidth_deg: float, cap_db: float) -> float:
    """The 3GPP parabolic pattern: -min(12 (angle / beamwidth)**2, cap)."""
    ratio = off_boresight_deg / beamwidth_deg
    return -min(12.0 * ratio * ratio, cap_db)


@step
def tilt_column(
    elements: int, tilt_deg: float, site_m: float, size: int, users: Candidates
) -> None:
    """Set `below_horizon_deg` and `column_gain`, for a column at this height."""
    for i in range(size):
        users.below_horizon_deg[i], users.column_gain[i] = tr38901.column(
            elements, tilt_deg, users.flat_m[i], site_m - users.height_m[i]
        )


@step
def radiate(
    antennas: Antennas, columns: Columns | None, site: int, cell: int, size: int, users: Candidates
) -> None:
    """Set `gain[cell]`, with the antenna's pattern and the cell's share of power."""
    gain, level_db, power = users.gain[cell], users.level_db, antennas.power[cell]
    aim_x, aim_y = antennas.aim[cell, 0], antennas.aim[cell, 1]
    if aim_x == 0 and aim_y == 0:
        for i in range(size):
            gain[i] = power * exp2(OCTAVES_PER_DB * level_db[i])
        return
    x, y, off_deg = users.offset[site, 0], users.offset[site, 1], users.off_boresight_deg[cell]
    for i in range(size):
        off_deg[i] = angle_deg(x[i] * aim_x + y[i] * aim_y, y[i] * aim_x - x[i] * aim_y)
    if columns is None:
        for i in range(size):
            antenna_db = pattern_db(off_deg[i], antennas.beamwidth_deg, antennas.cap_db)
            antenna_db += antennas.gain_dbi - _FACING_DB_PER_DEG * off_deg[i]
            gain[i] = power * exp2(OCTAVES_PER_DB * (level_db[i] + antenna_db))
    else:
        for i in range(size):
            antenna_db = tr38901.element_db(users.below_horizon_deg[i], off_deg[i])
            antenna_db -= _FACING_DB_PER_DEG * off_deg[i]
            element = exp2(OCTAVES_PER_DB * (level_db[i] + antenna_db))
            gain[i] = power * users.column_gain[i] * element
