"""An episode slot by slot, as an xarray dataset. `Episode` calls this when it is asked for one.

Nothing is traced during a sweep. The episode runs again here, with every slot through the hub.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ofdma.network.batch import Batch
from ofdma.network.episodes.hub import EpisodeHub
from ofdma.network.episodes.stations import Episodes, EpisodeStations
from ofdma.numerics.arrays import Array
from ofdma.scenario import Scenario
from ofdma.slots.state import Cells

if TYPE_CHECKING:
    import xarray as xr


class _Trace(NamedTuple):
    axis: str  # after slot and cell
    units: str
    long_name: str


_TRACES = {
    "owner": _Trace("prb", "1", "user that holds the PRB, or -1"),
    "power_w": _Trace("prb", "W", "transmit power"),
    "rate_kbps": _Trace("user", "kbit/s", "delivered rate"),
    "average_kbps": _Trace("user", "kbit/s", "delivered rate, averaged over pf_window_slots"),
    "arrived_bits": _Trace("user", "bit", "bits that arrived"),
    "delivered_bits": _Trace("user", "bit", "bits that were delivered"),
    "lost_bits": _Trace("user", "bit", "bits that were discarded"),
    "queue_bits": _Trace("user", "bit", "queue at the end of the slot"),
    "failed": _Trace("user", "1", "the user's block failed"),
    "offset_db": _Trace("user", "dB", "offset of the outer loop, after the slot"),
}


class _SeenEnoughError(Exception):
    """Ends the run after the last slot that was asked for."""


def traces_of(batch: Batch, slots: range) -> "xr.Dataset":
    """For a batch of one drop, and some slots in ascending order."""
    import xarray as xr

    scenario = batch.jobs[0].scenarios[0]
    lengths = {"prb": scenario.prbs, "user": scenario.most_users}
    values = {
        name: np.full((len(slots), batch.cells, lengths[trace.axis]), np.nan)
        for name, trace in _TRACES.items()
    }
    stations = EpisodeStations(batch, range(batch.cells))

    def watched(method: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Any]:
        if method is Episodes.close_and_open:
            slot, sent, mail = arguments
            watched(Episodes.close_slot, (slot - 1, sent))
            return watched(Episodes.open_slot, (slot, mail))
        answer = stations.perform(method, arguments)
        if method is Episodes.close_slot and arguments[0] in slots:
            for name, now in _state_of(scenario, stations.episodes.cells).items():
                values[name][slots.index(arguments[0]), :, : now.shape[1]] = now
            if arguments[0] == slots[-1]:
                raise _SeenEnoughError
        return [answer]

    with suppress(_SeenEnoughError):
        EpisodeHub(batch, watched).run()
    values["owner"] = values["owner"].astype(np.int16)
    variables = {}
    for name, trace in _TRACES.items():
        about = {"units": trace.units, "long_name": trace.long_name}
        variables[name] = (("slot", "cell", trace.axis), values[name], about)
    numbers = np.array(slots)
    coordinates: dict[str, Any] = {
        "slot": numbers,
        "time_ms": ("slot", numbers * scenario.slot_ms, {"units": "ms", "long_name": "time"}),
        "measured": ("slot", numbers >= scenario.warmup_slots),
        "cell": np.arange(batch.cells),
    }
    coordinates |= {axis: np.arange(length) for axis, length in lengths.items()}
    return xr.Dataset(variables, coordinates)


def _state_of(scenario: Scenario, cells: Cells) -> dict[str, Array]:
    """[cell, user or prb], at the end of a slot. It is NaN where a cell has no user."""
    users = cells.users[0]
    by_user = {name: users[name] for name in _TRACES if name in users.dtype.names}
    by_user["rate_kbps"] = users["delivered_bits"] / scenario.slot_ms
    by_user["average_kbps"] = users["average_bits"] / scenario.slot_ms
    state = {name: np.where(users["present"], now, np.nan) for name, now in by_user.items()}
    uniform_w = scenario.uniform_power_w * np.array(scenario.power_scale)[:, None]
    state["owner"] = cells.owner[0, :, : scenario.prbs]
    state["power_w"] = cells.power[0, :, : scenario.prbs] * uniform_w
    return state
