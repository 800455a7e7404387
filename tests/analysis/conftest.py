import numpy as np
import pytest

from analysis.store.shards import Rows
from analysis.store.writer import writing
from ofdma.variables import recorded
from sweeps.spec.study import load_study


@pytest.fixture
def made_up(tmp_path):
    """Stores random numbers for a spec, a shard for each range of drops, and returns them too."""

    def make(spec, parts=None, name="results"):
        study = load_study(spec)
        truth = {}
        with writing(tmp_path / name, study.manifest(), "the test") as writer:
            writer.add_launch(
                study.record(dict.fromkeys(study.points, study.drops), tmp_path / name)
            )
            for point, scenario in study.points.items():
                rng = np.random.default_rng(int(point, 16))
                inner = {
                    "drop": (),
                    "cell": (scenario.cells,),
                    "user": (scenario.cells, scenario.most_users),
                }
                truth[scenario] = {
                    name: rng.normal(3, 2, (study.drops, *inner[about.record]))
                    .astype(np.float32)
                    .astype(float)
                    for name, about in recorded(study.spec.record, *scenario.kinds).items()
                }
                truth[scenario]["prbs_per_user"][1::7] = np.nan
            for drops in [range(study.drops)] if parts is None else parts:
                for point, scenario in study.points.items():
                    values = {
                        name: all_[drops.start : drops.stop]
                        for name, all_ in truth[scenario].items()
                    }
                    writer.add(Rows(point, drops, values))
                writer.flush()
        return tmp_path / name, truth

    return make


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a few hundred drops behave like millions."""
    monkeypatch.setattr("analysis.store.dataset.BLOCK_VALUES", 64)
    monkeypatch.setattr("analysis.statistics.blocks.BLOCK_VALUES", 64)
