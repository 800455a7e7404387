"""The paper's propagation: one line of path loss, and log-normal shadowing.

It is one of the two models that `deployment` can use; `tr38901_links` is the other.
"""

import math
from typing import NamedTuple

from ofdma.numerics.compiled import step
from ofdma.numerics.elementary import OCTAVES_PER_DB, log2
from ofdma.radio.candidates import Candidates
from ofdma.scenario import Scenario


class LogDistance(NamedTuple):
    loss_at_1km_db: float
    slope_db: float
    site_shadowing_db: float  # the part that is drawn for each site
    common_shadowing_db: float  # the part that all sites share


def log_distance_of(scenario: Scenario) -> LogDistance:
    correlation = scenario.shadowing_correlation
    return LogDistance(
        loss_at_1km_db=scenario.pathloss_intercept_db + scenario.penetration_loss_db,
        slope_db=scenario.pathloss_slope_db,
        site_shadowing_db=scenario.shadowing_db * math.sqrt(1 - correlation),
        common_shadowing_db=scenario.shadowing_db * math.sqrt(correlation),
    )


@step
def path_loss_db(squared_m: float, loss_at_1km_db: float, slope_db: float) -> float:
    """intercept + slope * log10(distance in km), from the squared distance in metres."""
    return loss_at_1km_db + slope_db * (0.05 / OCTAVES_PER_DB) * log2(squared_m * 1e-6)


@step
def propagate(model: LogDistance, size: int, users: Candidates) -> None:
    """Turn `level_db` from a standard normal number into the level from the site at hand."""
    for i in range(size):
        shadowing_db = model.common_shadowing_db * users.common_shadowing[i]
        shadowing_db += model.site_shadowing_db * users.level_db[i]
        loss_db = path_loss_db(users.squared_m[i], model.loss_at_1km_db, model.slope_db)
        users.level_db[i] = shadowing_db - loss_db
