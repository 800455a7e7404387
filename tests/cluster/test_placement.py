from pathlib import Path

import numpy as np
import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from cluster.engines.cells import hosted_cells
from cluster.engines.seats import seats
from ofdma import Scenario, run_drop
from ofdma.network import hub
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("cells", "actors"), [(1, 1), (7, 7), (19, 19), (37, 19), (57, 19)])
def test_each_cell_has_an_actor_and_up_to_19_have_their_own(cells, actors):
    hosted = hosted_cells(cells)
    assert len(hosted) == actors
    assert [cell for part in hosted for cell in part] == list(range(cells))


def test_teams_are_packed_on_nodes_unless_they_are_spread():
    cpus = {"a": 16, "b": 2}
    assert [nodes for nodes, _ in seats(cpus, None, 7, False)] == [("a",)] * 3 + [("b",)]
    assert len(seats(cpus, None, 1, False)) == 18
    assert len(seats(cpus, 5, 1, False)) == 5
    assert ["".join(nodes) for nodes, _ in seats({"a": 4, "b": 4}, None, 7, True)] == [
        "abababa",
        "bababab",
    ]


def test_a_station_needs_only_its_own_gains_and_the_hub_none():
    scenario = Scenario(ipp_rounds=2)
    drop = run_drop(scenario)
    batch = Batch((Job((scenario,), range(1), drop.gain[None].astype(np.float32)),), 1, 7)
    parts = [batch.seen_from(cells) for cells in hosted_cells(7)]
    assert {part.jobs[0].gain.shape for part in parts} == {(1, 1, 24, 7, 24)}
    stations = [
        BaseStations(part, cells) for part, cells in zip(parts, hosted_cells(7), strict=True)
    ]
    shapes = set()

    def transport(method, arguments):
        shapes.update(value.shape[1:] for value in arguments if isinstance(value, np.ndarray))
        return [station.perform(method, arguments) for station in stations]

    outline = batch.seen_from(range(0))
    assert outline.jobs[0].gain.size == 0
    assert hub.Hub(outline, transport).run()[0][0]["tx_power_w"] == drop.metrics["tx_power_w"]
    assert shapes == {(), (24,), (7, 24)}  # numbers of runs, flags by PRB, and power vectors


def test_the_launcher_file_passes_rays_own_validation():
    config = yaml.safe_load((ROOT / "ray_config.yaml").read_text())
    prepared = prepare_config(config)
    validate_config(prepared)
    assert prepared["max_workers"] == len(config["provider"]["worker_ips"])
    assert all((ROOT / local).exists() for local in config["file_mounts"].values())
