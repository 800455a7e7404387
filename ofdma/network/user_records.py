"""What a base station reports of its single users, as far as the batch's results need it."""

import numpy as np

from ofdma.network.plan import Plan
from ofdma.numerics.arrays import Array, Floats, Ints
from ofdma.power.links import Links, served_links
from ofdma.power.scheme import Chunk
from ofdma.radio.channel import Drawn
from ofdma.radio.rates import INFINITE_SINR, decibels, wideband_sinr
from ofdma.scenario import Scenario

_DESCRIPTIONS = ("user_distance_m", "user_sinr_db", "user_gain_db")


def descriptions(scenario: Scenario, cells: range, drawn: Drawn) -> dict[str, Floats]:
    """[drop, cell, user]: what is known of the users before any PRB is assigned."""
    sinr = wideband_sinr(scenario, drawn.actual, cells)
    mean = drawn.gain.mean(axis=-1, dtype=float) if drawn.mean is None else drawn.mean
    gain_db = np.empty(sinr.shape)
    power_scale = np.array(scenario.power_scale)
    for c, cell in enumerate(cells):
        gain_db[:, c] = decibels(mean[:, c, :, cell] / power_scale[cell])
    distance_m = np.full(sinr.shape, np.nan) if drawn.distance_m is None else drawn.distance_m
    return {
        "user_distance_m": distance_m,
        "user_sinr_db": np.where(sinr < INFINITE_SINR, decibels(sinr), np.inf),
        "user_gain_db": gain_db,
    }


class UserRecords:
    """Arrays are over [run, cell, user], and NaN in a cell's empty user slots."""

    def __init__(self, plan: Plan, cells: range) -> None:
        self._cells = cells
        self._offered = np.zeros((plan.runs, len(cells)), np.int64)
        self._in_full = plan.batch.record == "user"
        self._present = None  # unless the users' rates are wanted
        self._descriptions: dict[str, Floats] = {}
        if self._in_full or not plan.per_run(lambda scenario: scenario.has_targets).all():
            users = max(job.scenarios[0].most_users for job in plan.batch.jobs)
            self._present = np.zeros((plan.runs, len(cells), users), np.bool_)
            if self._in_full:
                for name in _DESCRIPTIONS:
                    self._descriptions[name] = np.full(self._present.shape, np.nan)

    def describe(self, chunk: Chunk, drawn: Drawn) -> None:
        """Note what is reported of the users whatever becomes of them."""
        present = np.isfinite(chunk.target_kbps)
        here = np.s_[chunk.runs, :, : present.shape[-1]]
        self._offered[chunk.runs] = present.sum(axis=-1)
        if self._present is not None:
            self._present[here] = present
        if not self._in_full:
            return
        for name, values in descriptions(chunk.scenario, self._cells, drawn).items():
            self._descriptions[name][here] = values

    def report(self, links: Links, runs: Ints) -> dict[str, Array]:
        """For some runs, from their links as last measured. Rates are in bit/s/Hz of one PRB."""
        report: dict[str, Array] = {"offered": self._offered[runs]}
        if self._present is None:
            return report
        present, owner = self._present[runs], links.owner[runs]

        def of_owners(by_prb: Array) -> Floats:
            """A user that holds no PRB has 0. Nobody, as owner -1, gets a spare last slot."""
            by_user = np.zeros((*present.shape[:2], present.shape[2] + 1))
            np.put_along_axis(by_user, owner, by_prb, axis=-1)
            return by_user[..., :-1]

        by_user = {"user_rate": of_owners(links.total[runs])}
        if self._in_full:
            by_user |= {name: values[runs] for name, values in self._descriptions.items()}
            by_user["user_served"] = of_owners(served_links(links, runs))
            by_user["user_prbs"] = np.zeros(present.shape)
            i, c, prb = np.nonzero(owner >= 0)
            np.add.at(by_user["user_prbs"], (i, c, owner[i, c, prb]), 1)
        return report | {
            name: np.where(present, values, np.nan) for name, values in by_user.items()
        }
