"""Changing any parameter changes some result, or gives a notice or a refusal.

The parameters and their other values come from their declarations, so a new one joins by itself.
"""

from pathlib import Path

import numpy as np
import pytest

from ofdma import Scenario, run_drop, solve
from ofdma.errors import DropError
from ofdma.scenario import DEFAULTS
from ofdma.simulation import run_fused
from sweeps.spec import reference
from sweeps.spec.study import load_study

SMALL = {"users_per_cell": 5, "prbs": 6}
SECTORS = {"sectors": 3, "rings": 0}
FILE = {"unit": "linear", "dims": ["drop", "user", "source_cell", "prb"]}
MAP = {"file": "map.npy", "unit": "linear", "dims": ["user", "source_cell"]}
EPISODE = {"slots": 24}
KINDS = {
    "the paper's": {},
    "one cell": {"rings": 0},
    "uniform power": {"power": "uniform"},
    "IPP": {"ipp_rounds": 2, "association": "strongest"},
    "FFR-B": {"allocator": "ffr-b", "power": "uniform"},
    "joint": {"allocator": "joint"},
    "an own scheme": {"power": "mine:control"},
    "sectors": SECTORS,
    "a column under the paper's path loss": SECTORS | {"antenna": "tr38901"},
    "no shadowing or fading": {"shadowing_db": 0, "fading": "none"},
    "UMa": SECTORS | {"propagation": "uma", "fading": "tr38901", "association": "best-server"},
    "UMi outdoors": {"propagation": "umi", "indoor_share": 0},
    "RMa indoors": {"propagation": "rma", "indoor_share": 1},
    "full sites": {"sites": "full.csv", "propagation": "uma"},
    "bare sites": {"sites": "bare.csv"},
    "a rate mix and a cell by name": {"rate_mix_kbps": {500: 0.5, 900: 0.5}, "rings": 0}
    | {"users_by_cell": {0: 5}},
    "full buffers": {"traffic": "full-buffer"},
    "WMMSE": {"traffic": "full-buffer", "power": "wmmse", "noise_dbm": -80},
    "soft reuse": {"traffic": "full-buffer", "power": "soft-reuse", "noise_dbm": "none"},
    "Poisson": {"layout": "poisson", "site_count": 4},
    "an own channel": {"channel_model": "mine:channel"},
    "streams": EPISODE | {"traffic": "cbr", "deadline_slots": 8, "period_slots": 4},
    "full buffers over time": EPISODE | {"traffic": "full-buffer", "scheduler": "rr"},
    "files": EPISODE | {"traffic": "ftp3", "files_per_s": 200, "packet_bits": 5000},
    "plans": EPISODE | {"scheduler": "planned", "replan_slots": 12, "round_ms": 0.2},
    "an own scheduler": EPISODE | {"scheduler": "mine:schedule", "slots": 8},
    "a map over time": EPISODE | {"channel": MAP},
    "a file": {"channel": FILE | {"file": "fast.npy"}},
    "a large-scale file": {"channel": FILE | {"file": "slow.npy"}},
    "a map": {"channel": MAP},
}
NO_PLAIN_RANGE = {
    "users_by_cell": [{0: 2}],
    "rate_mix_kbps": [{100: 0.5, 4000: 0.5}],
    "channel_model": ["mine:channel", "built-in"],
    "sites": ["bare.csv", "full.csv"],
    # Far from the present value, these would take long or pass a limit.
    "users_per_cell": [7],
    "prbs": [8],
    "site_count": [3],
    "rings": [0, 1],
    "ipp_rounds": [1, 3],
    "dpra_max_rounds": [1],
    "allocator": ["rg"],
    "slots": [12],
    "warmup_slots": [3],
    "csi_delay_slots": [1],
}


def other_values(name, present):
    """Values far from the present one, by the parameter's declared choices or bounds."""
    if name in NO_PLAIN_RANGE:
        return [value for value in NO_PLAIN_RANGE[name] if value != present]
    values, declared = [], reference.schema_of(name)
    for part in declared.get("anyOf", [declared]):
        if part.get("type") == "boolean":
            values += [True, False]
        values += part.get("enum", [])
        if "minimum" in part:
            low, high = part["minimum"], part.get("maximum") or 3 * present
            whole = part["type"] == "integer"
            values += [low, high] if whole else [low + (high - low) * k for k in (0.1, 0.7)]
    return [value for value in values if value != present]


@pytest.fixture(scope="module", autouse=True)
def files(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("kinds"))
        gain = np.stack([run_drop(Scenario(**SMALL), drop=k).gain for k in range(4)])
        np.save("fast.npy", gain.reshape(4, 35, 7, 6))
        np.save("slow.npy", gain.reshape(4, 35, 7, 6)[..., :1])
        np.save("map.npy", gain.reshape(140, 7, 6)[..., 0])
        Path("bare.csv").write_text("x_m,y_m\n0,0\n400,0")
        rows = "0,0,0,25,46,6\n0,0,180,25,43,8\n400,0,270,25,40,9"
        Path("full.csv").write_text(f"x_m,y_m,azimuth,height_m,power_dbm,tilt\n{rows}")
        Path("mine.py").write_text(
            "import numpy as np\n"
            "def channel(rng): return 1e-13 * rng.random((3, 5, 3)) + 1e-12 * np.eye(3)[:, None]\n"
            "def control(cell):\n"
            "    per_watt = np.maximum(cell.link_sinr(1.0), 1e-30)\n"
            "    needed = cell.sinr_for(cell.link_target_kbps) / per_watt\n"
            "    return np.minimum(needed, cell.budget_w / len(needed))\n"
            "def schedule(cell):\n"
            "    cell.send(cell.slot)\n"
            "    score = cell.rate_kbps / cell.average_kbps[:, None]\n"
            "    return score.argmax(axis=0), cell.power_w / (1 + len(cell.inbox))\n"
        )
        yield


def outcome(parameters):
    """The results and the notices."""
    parameters = dict(parameters)
    spec = {"record": "user", "drops": 4, "parameters": parameters}
    if "channel" in parameters:
        spec["channel"] = parameters.pop("channel")
    study = load_study(spec)
    return run_fused(study.batch([((*study.points.values(),), range(4))]))[0][0], study.notices


def are_same(one, other):
    """But for rounding, which is all that some idle parameters change."""
    return one.keys() == other.keys() and all(
        values.shape == other[name].shape
        and np.allclose(values, other[name], rtol=1e-4, atol=0, equal_nan=True)
        for name, values in one.items()
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_parameter_has_an_effect_or_is_named(kind):
    base = KINDS[kind] if "file" in kind else SMALL | KINDS[kind]
    before, _ = outcome(base)
    silent, slandered = [], []
    for name, default in DEFAULTS.items():
        values = other_values(name, base.get(name, default))
        assert values, f"{name} needs an entry in NO_PLAIN_RANGE"
        noticed = False
        for value in values:
            try:
                after, notices = outcome(base | {name: value})
            except (ValueError, DropError):
                noticed = True
                continue
            called_idle = any(
                text.startswith(f"{name} has no effect") or f"so {name} cannot affect" in text
                for text in notices
            )
            if called_idle and not are_same(before, after):
                slandered.append(f"{name}={value}")
            if called_idle or not are_same(before, after):
                noticed = True
                break
        if not noticed:
            silent.append(name)
    assert (silent, slandered) == ([], [])


SOLVED = [
    kind
    for kind, values in KINDS.items()
    if not values.keys() & {"channel", "slots"} and "own" not in kind
]
MORE = [
    {"association": "best-server", "users_per_cell": 10, "allocator": "rg"},
    {"association": "best-server", "rate_mix_kbps": {300: 0.5, 2000: 0.5}, "allocator": "joint"},
    {"association": "best-server", "allocator": "ffr-b", "power": "uniform", "wrap_around": True},
    {"sites": "full.csv", "association": "best-server", "sinr_margin_db": 2, "antenna": "tr38901"},
    {"users_by_cell": {0: 9, 1: 0}, "message_loss": 0.3},
    {"users_per_cell": 0},
]


@pytest.mark.parametrize("values", [*(KINDS[kind] for kind in SOLVED), *MORE])
def test_solve_on_a_drops_gains_gives_that_drop(values):
    scenario = Scenario(**SMALL | values)
    drop = run_drop(scenario, seed=3, drop=2)
    again = solve(scenario, drop.gain, seed=3, drop=2)
    for name, value in vars(drop).items():
        if name not in ("position_m", "site_m"):
            np.testing.assert_equal(vars(again)[name], value, err_msg=name)


def test_solve_says_when_it_counts_users_with_no_gain():
    gain = run_drop(Scenario(association="best-server", users_per_cell=10)).gain
    with pytest.warns(UserWarning, match="count as dropped. If they are spare places"):
        solve(Scenario(), gain)
