"""Own code that answers oddly, keeps state, lives in odd places, or has a high fixed cost."""

from pathlib import Path

import numpy as np
import pytest

from ofdma import Scenario, allocate, simulate
from ofdma.errors import OwnCodeError
from sweeps import launch
from sweeps.run.batches import Batcher
from sweeps.spec.study import load_study

SMALL = {"users_per_cell": 4, "dpra_max_rounds": 3}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Tensor:
    def __array__(self, *arguments, **keywords):
        raise RuntimeError("detach this tensor first")


@pytest.mark.parametrize(
    "answer", [Tensor(), (Tensor(), Tensor()), [[1], [1, 2]], np.ma.masked_equal([0] * 24, 0)]
)
@pytest.mark.parametrize("role", ["allocator", "power", "metric", "allocate"])
def test_an_answer_that_cannot_be_used_is_one_error_that_names_the_function(answer, role):
    def net(*arguments):
        return answer

    attempts = {
        "metric": lambda: simulate(Scenario(), 1, metrics={"m": net}),
        "allocate": lambda: allocate(np.ones((2, 24)), 1, 2, net),
    }
    with pytest.raises(OwnCodeError, match="net gave an invalid answer in drop 0"):
        attempts.get(role, lambda: simulate(Scenario(**{role: net}), 1))()


def test_the_mean_of_no_values_is_missing_and_not_0():
    def of_dropped(drop):
        return np.ma.array(drop.target_kbps, mask=drop.served).mean()

    found = simulate(Scenario(users_per_cell=2), 20, metrics={"target": of_dropped})
    np.testing.assert_array_equal(found["target"], np.where(found["dropped_users"], 768, np.nan))
    assert 0 < np.isnan(found["target"]).sum() < 20


STATEFUL = """
import numpy as np, ofdma
def halve(cell, memory):
    memory[cell.index] = memory.get(cell.index, 1.0) / 2
    return (cell.owner >= 0) * cell.budget_w / 24 * memory[cell.index]
class Controller:
    def __init__(self): self.memory = {}
    def __call__(self, cell): return halve(cell, self.memory)
on_self = Controller()
def on_cell(cell): return halve(cell, cell.state)
@ofdma.batched
def pooled(cell): return cell.power_w / len(cell.owner)
SEEN = []
def counting(drop):
    SEEN.append(1)
    return len(SEEN)
class Tensor:
    def __array__(self, *arguments, **keywords): raise RuntimeError("detach this tensor first")
def net(cell): return Tensor()
"""


@pytest.mark.usefixtures("ray_session")
@pytest.mark.parametrize("engine", ["fused", "cells"])
def test_a_first_launch_warns_of_state_between_drops(engine, capsys):
    Path("own.py").write_text(STATEFUL)
    powers = ["own:on_cell", "own:on_self", "own:pooled"]
    network = SMALL | {"rings": 0, "sectors": 3, "users_per_cell": 30}
    launch({"drops": 3, "parameters": network | {"power": powers}}, engine=engine)
    warned = [line.split()[1] for line in capsys.readouterr().err.splitlines() if "state" in line]
    assert sorted(warned) == powers[1:]


@pytest.mark.usefixtures("ray_session")
def test_a_metric_with_state_is_named_and_a_tensor_is_no_lost_batch(capsys, cli):
    Path("own.py").write_text(STATEFUL)
    spec = {"drops": 3, "parameters": SMALL | {"power": "own:on_cell"}}
    launch(spec | {"metrics": {"count": "own:counting"}})
    assert "Warning: own:counting seems to carry state" in capsys.readouterr().err
    result = cli("launch", "--set", "power=own:net", "--set", "allocator=rg", "--drops", 1)
    assert (result.exit_code, "was lost" in result.stderr) == (1, False)
    assert "own:net gave an invalid answer" in result.stderr


@pytest.mark.usefixtures("ray_session")
@pytest.mark.parametrize("name", ["mine:none", "methods.deep.plain:none"])
def test_a_package_with_no_init_in_the_working_folder_needs_no_spec(name, cli):
    Path("methods/deep").mkdir(parents=True)
    Path("methods/deep/plain.py").write_text("def none(rates, *_): return [-1] * rates.shape[1]")
    Path("mine.py").write_text("from methods.deep.plain import none")
    settings = [f"allocator={name}", "users_per_cell=4", "power=dpra"]
    words = [word for setting in settings for word in ("--set", setting)]
    assert "4 ± 0" in cli("launch", *words, "--drops", 2, "--out", "out").stdout
    Path("methods").rename("gone")
    assert "matches the stored" in cli("inspect", "out", "--drop", 1).stdout


@pytest.mark.parametrize(
    ("rings", "fixed_s", "per_drop_s", "most_s", "longest_s"),
    [
        (1, 2.0, 0.001, 20, 11),
        (3, 2.0, 0.001, 45, 11),
        (1, 0.0, 0.3, 900.1, 1.3),
        (3, 0.0, 2.0, 6001, 4),
    ],
)
def test_batches_shrink_only_while_that_helps(rings, fixed_s, per_drop_s, most_s, longest_s):
    """On a clock of its own: each job costs `fixed_s`, and each drop `per_drop_s`."""
    Path("own.py").write_text("def f(cell): return cell.power_w")
    study = load_study({"drops": 3000, "parameters": {"power": "own:f", "rings": rings}})
    batcher, times = Batcher(study, dict.fromkeys(study.points, (range(3000),)), "fused"), []
    while task := batcher.next_batch(1):
        times.append(fixed_s * len(task.jobs) + per_drop_s * task.drops)
        batcher.learn(task, times[-1], "direct")
    assert sum(times) <= most_s
    assert max(times) <= longest_s
