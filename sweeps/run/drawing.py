"""A study's channels in one netCDF file, written block by block. The command `draw` calls this."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.store import hdf5
from analysis.store.durable import new_file
from cluster.own_code import Loadable
from ofdma.learning.drawing import dataset_of
from ofdma.scenario import Scenario, channel_key
from sweeps.errors import SpecError
from sweeps.run.progress import Progress
from sweeps.spec.study import Study

_BLOCK_BYTES = 2**25


def point_to_draw(study: Study, outcome: bool) -> Scenario:
    """Points that differ only in their algorithms have one channel, but several outcomes."""
    first, *others = study.points.values()

    def channel_of(scenario: Scenario) -> object:
        return channel_key(scenario), scenario.is_episode

    if any(outcome or channel_of(other) != channel_of(first) for other in others):
        flags = " ".join(f"--set {name}=..." for name in study.swept)
        what = "outcomes" if outcome else "channels"
        raise SpecError(
            f"{study.spec.name} has points with different {what}, and a file holds one. Choose it "
            f"with {flags}"
        )
    return first


def write(study: Study, scenario: Scenario, path: Path, outcome: bool) -> None:
    """The file gets its name only once it is whole."""
    drop_bytes = 4 * scenario.cells**2 * scenario.most_users * scenario.prbs
    size = max(1, _BLOCK_BYTES // drop_bytes)
    progress = Progress()
    progress.total = study.drops
    with progress, new_file(path) as partial, hdf5.PatientOutput(partial, "w+") as output:
        with hdf5.writing(output, {}) as file:
            stored = {}
            for first in range(0, study.drops, size):
                drops = range(first, min(first + size, study.drops))
                batch = study.batch([((scenario,), drops)])
                own = {name: Loadable(one.bundle).unwatched() for name, one in study.own.items()}
                block = dataset_of(replace(batch, own=own), outcome=outcome)
                if first == 0:
                    file.describe(block.attrs)
                for name in map(str, [*block.coords, *block.data_vars]):
                    variable = block[name].variable
                    dims, by_drop = tuple(map(str, variable.dims)), "drop" in variable.dims
                    if first == 0:
                        shape = (study.drops, *variable.shape[1:]) if by_drop else variable.shape
                        stored[name] = file.add(name, dims, shape, variable.dtype, variable.attrs)
                    rows = np.s_[drops.start : drops.stop] if by_drop else np.s_[:]
                    stored[name][rows] = variable.values
                output.check()
                progress.advance(len(drops))
        output.check()


def advice(scenario: Scenario, path: Path) -> Iterator[str]:
    """How to launch on the file, or why that would not give the sweep's results."""
    lacking = []
    if scenario.is_stale:
        lacking.append("stale knowledge")
    if set(scenario.power_scale) != {1}:
        lacking.append("the sites' own powers")
    if scenario.is_episode and scenario.fading == "tr38901":
        lacking.append("fading: tr38901 over time")
    needs_sites = scenario.power == "soft-reuse" or scenario.allocator == "ffr-b"
    if needs_sites and scenario.has_sites:
        lacking.append("where the sites are")
    if lacking:
        yield (
            "Warning: a launch on this file may not give this study's results, because it reads "
            f"only the gains. It would lack {' and '.join(lacking)}."
        )
        return
    yield (
        "To launch on it with the same results, keep the seed, and replace the parameters of the "
        f"layout and the path loss with: channel: {{file: {path}, variable: gain}}"
    )
    if scenario.prbs == 1 and not scenario.is_episode:
        yield "These gains have their fading already, so also set fading: none."
