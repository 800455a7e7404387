"""What a centralized scheme sees: all cells at once. `centralized_scheme` makes it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ofdma.numerics.arrays import Floats, Ints
from ofdma.own.cell import Function
from ofdma.own.generators import Generators
from ofdma.own.options import CENTRALIZED
from ofdma.own.seeding import generator
from ofdma.radio.rates import all_sinrs, planned_kbps
from ofdma.scenario import Scenario

_CENTRE = 2**32 + 1
"""In place of a cell, so that no other function's generator gives the same numbers."""


def centralized(function: Function) -> Function:
    """Mark a power scheme that sees the whole network at once.

    Parameters
    ----------
    function : function
        It is called once for a drop with a `Network`, after the allocator. It returns
        power_w[cell, prb], or (owner[cell, prb], power_w[cell, prb]). It can also be `batched`.

    Examples
    --------
    >>> import ofdma
    >>> @centralized
    ... def centre_alone(network):
    ...     return network.power_w * (np.arange(7) == 0)[:, None]
    >>> drop = ofdma.run_drop(ofdma.Scenario(traffic="full-buffer", power=centre_alone))
    >>> drop.power_w.sum(axis=1).round().tolist()
    [20.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    """
    setattr(function, CENTRALIZED, True)
    return function


@dataclass(frozen=True)
class Network:
    """A centralized scheme's view of one drop. It is read-only.

    Under `batched`, `drop` and every array but `budget_w` have a leading axis of drops. In a
    cell's empty user slots the target is NaN and the gain 0.

    Examples
    --------
    >>> import ofdma
    >>> @centralized
    ... def best_link(network):
    ...     sinr = network.sinr()[:, 0]
    ...     return np.where(sinr == sinr.max(), network.power_w, 0)
    >>> one_band = ofdma.Scenario(traffic="full-buffer", prbs=1, users_per_cell=1, power=best_link)
    >>> int(np.count_nonzero(ofdma.run_drop(one_band).power_w))
    1
    """

    drop: int | Ints  # its number in the sweep
    gain: Floats  # [cell, user, source_cell, prb], linear, as the cells know it
    target_kbps: Floats  # [cell, user]; 0 under full buffers
    owner: Ints  # [cell, prb]: the allocator's choice of a user, or -1
    power_w: Floats  # [cell, prb]: uniform on the allocated PRBs
    site_m: Floats | None  # [cell, xy]; None on gains from a file or an own channel model
    budget_w: Floats  # [cell]
    noise_w: float  # per PRB
    prb_khz: float
    max_prbs: int  # for one user
    _scenario: Scenario = field(repr=False)
    _seed: int = field(repr=False)

    @cached_property
    def rng(self) -> Any:
        """A generator that depends only on the seed and the drop."""
        if isinstance(self.drop, int):
            return generator(self._seed, self.drop, _CENTRE, 0)
        return Generators(generator(self._seed, drop, _CENTRE, 0) for drop in self.drop.tolist())

    def sinr(self, power_w: ArrayLike | None = None) -> Floats:
        """[cell, user, prb]: each user's linear SINR at power_w[cell, prb], or at the first."""
        power = np.broadcast_to(self.power_w if power_w is None else power_w, self.power_w.shape)
        return all_sinrs(self.gain, power, self.noise_w)

    def rate_kbps(self, sinr: ArrayLike) -> Floats:
        """What a PRB is planned to carry at a linear SINR, by `link` and `sinr_margin_db`."""
        return planned_kbps(self._scenario, sinr)
