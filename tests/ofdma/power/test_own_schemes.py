import gc
import runpy
import weakref
from pathlib import Path

import numpy as np
import pytest

import ofdma
from ofdma import Scenario, run_drop, simulate
from ofdma.errors import OwnCodeError

EXAMPLES = Path(__file__).parents[3] / "examples"
FOSCHINI, WATER, PRICING = (
    runpy.run_path(str(EXAMPLES / f"{name}.py"))["control"]
    for name in ("foschini", "water_filling", "pricing")
)
SMALL = {"association": "strongest", "users_per_cell": 8}
EXACT = {"dpra_tolerance_db": 1e-9, "dpra_max_rounds": 3000}


def test_foschini_and_miljanic_end_at_the_linear_solution():
    drop = run_drop(Scenario(**SMALL, **EXACT, max_prbs=1, power=FOSCHINI))
    sinr = 2 ** (768 / drop.scenario.prb_khz) - 1
    for prb in range(24):
        on = np.flatnonzero(drop.owner[:, prb] >= 0)
        gain = drop.gain[on, drop.owner[on, prb], :, prb][:, on]
        coupling = sinr * (gain / gain.diagonal()[:, None] - np.eye(len(on)))
        least = np.linalg.solve(np.eye(len(on)) - coupling, sinr * drop.noise_w / gain.diagonal())
        np.testing.assert_allclose(drop.power_w[on, prb], least, rtol=1e-6)
    assert drop.served.sum() == (drop.owner >= 0).sum() > 30


def test_water_filling_ends_where_neither_of_two_cells_can_do_better():
    from scipy.optimize import minimize

    gain = run_drop(Scenario(users_per_cell=6, prbs=6)).gain[:2, :, :2]
    values = {"max_prbs": 1, "tx_power_dbm": 10, "target_rate_kbps": 100}
    drop = ofdma.solve(Scenario(**EXACT, **values, power=WATER), gain)
    for cell in (0, 1):
        used = np.flatnonzero(drop.owner[cell] >= 0)
        links = gain[cell, drop.owner[cell, used], :, used]
        quality = (
            0.01
            * links[:, cell]
            / (drop.noise_w + links[:, 1 - cell] * drop.power_w[1 - cell, used])
        )
        best = minimize(
            lambda share, quality=quality: -np.log2(1 + share * quality).sum(),
            np.full(len(used), 1 / len(used)),
            bounds=[(0, 1)] * len(used),
            constraints={"type": "eq", "fun": lambda share: share.sum() - 1},
            tol=1e-12,
        )
        np.testing.assert_allclose(drop.power_w[cell, used] / 0.01, best.x, atol=1e-4)


def test_pricing_raises_the_sum_rate_which_is_that_of_the_real_powers():
    plain, priced = (run_drop(Scenario(**SMALL, power=one)) for one in ("uniform", PRICING))
    assert priced.metrics["sum_rate_kbps"] > 1.05 * plain.metrics["sum_rate_kbps"]
    cell, prb = np.nonzero(priced.owner >= 0)
    rate = np.log2(1 + priced.sinr[cell, priced.owner[cell, prb], prb]).sum() * 5000 / 24 / 7
    assert priced.metrics["sum_rate_kbps"] == pytest.approx(rate)


def dpra(cell):
    owner, power, sinr = cell.owner.copy(), cell.power_w.copy(), cell.sinr()
    for user in set(owner) - {-1}:
        held, rate = np.flatnonzero(owner == user), cell.rate_kbps(sinr[user])
        excess = rate[held].sum() - cell.target_kbps[user]
        while rate[held].min() <= excess:
            weakest = held[rate[held].argmin()]
            held, excess = held[held != weakest], excess - rate[weakest]
            owner[weakest], power[weakest] = -1, 0
        saving = power[held] * (1 - cell.sinr_for(rate[held] - excess) / sinr[user, held])
        power[held[saving.argmax()]] -= max(saving.max(), 0)
    return owner, power


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"max_prbs": 3, "target_rate_kbps": 1500, "users_by_cell": {2: 0, 3: 12}},
        {"message_loss": 0.3, "message_delay_rounds": 1, "power_step_db": 1},
        {"link": "cqi", "max_prbs": 3},
        {"link": "tr36942", "association": "best-server"},
        {"sinr_margin_db": 3, "csi_correlation": 0.9},
    ],
    ids=str,
)
def test_dpra_in_plain_python_agrees_with_the_built_in_one(values):
    ours, theirs = (run_drop(Scenario(**SMALL | values, power=one)) for one in (dpra, "dpra"))
    np.testing.assert_array_equal(ours.owner, theirs.owner)
    np.testing.assert_allclose(ours.power_w, theirs.power_w, rtol=1e-5)
    for name in ("dropped_users", "dpra_rounds", "converged", "backhaul_bytes"):
        assert ours.metrics[name] == theirs.metrics[name]


@pytest.mark.parametrize(("delay", "loss"), [(0, 0), (2, 0), (0, 0.5), (0, 1)])
def test_messages_meet_the_backhaul_of_the_powers_and_are_counted(delay, loss):
    arrivals = []

    def chatty(cell):
        for sender, message in cell.inbox.items():
            arrivals.append(cell.round - message[1])
            assert message[0] == sender != cell.index
            assert cell.heard_w[sender, 0] == pytest.approx(0.01 * (message[1] + 1))
        assert not cell.heard_w[cell.index].any()
        cell.send([cell.index, cell.round, 0])
        return np.full(24, 0.01 * (cell.round + 1))

    scenario = Scenario(
        power=chatty, dpra_max_rounds=10, message_delay_rounds=delay, message_loss=loss
    )
    assert run_drop(scenario).metrics["backhaul_bytes"] == 6 * (11 * 97 + 10 * 12)
    assert set(arrivals) <= {1 + delay}
    assert len(arrivals) == pytest.approx(42 * (9 - delay) * (1 - loss), rel=0.15 * bool(loss))


def restless(cell):
    """The same lines serve one drop and many."""
    lot = cell.rng.uniform(0, 1, cell.owner.shape)
    cell.state["sum"] = cell.state.get("sum", 0) + lot + sum(cell.inbox.values())
    cell.send(lot)
    cell.go_on(cell.round < 3)
    return cell.power_w if cell.round > 1 else cell.power_w / (1 + cell.state["sum"])


def test_a_batched_scheme_gives_what_it_gives_one_drop_at_a_time():
    values = SMALL | {"message_loss": 0.3, "association": "best-server"}
    plain = simulate(Scenario(**values, power=restless), 5)
    batched = Scenario(**values, power=ofdma.batched(lambda cell: restless(cell)))
    np.testing.assert_equal(simulate(batched, 5), plain)
    assert run_drop(batched, drop=3).metrics["tx_power_w"] == plain["tx_power_w"][3]
    assert plain["dpra_rounds"].min() >= 4


def test_one_prb_may_take_the_budget_and_users_are_judged_under_it():
    def all_on_one(cell):
        power = cell.budget_w * (np.arange(24) == cell.index)
        return np.where(power > 0, 0, -1), power

    drop = run_drop(Scenario(power=all_on_one))
    assert drop.served[:, 0].all()
    assert (drop.metrics["dropped_users"], drop.metrics["load_prbs"]) == (23, 1)
    assert drop.metrics["tx_power_w"] == pytest.approx(10**1.3)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda cell: cell.power_w * np.nan, "PRB 0 is nan"),
        (lambda cell: cell.power_w - 1, "PRB 0 is -"),
        (lambda cell: np.ones(24), "24 W pass the budget"),
        (lambda cell: 0.1, r"shape \(24,\), not float64 of shape \(\)"),
        (lambda cell: None, "not None"),
        (lambda cell: (np.zeros(24), cell.power_w), "user 0 holds 24 PRBs"),
        (lambda cell: (np.full(24, 99), cell.power_w), "has owner 99"),
        (lambda cell: cell.power_w.fill(0), "read-only"),
        (lambda cell: setattr(cell, "index", 1), "AttributeError"),
        (lambda cell: cell.send("text"), "array of numbers"),
    ],
)
def test_a_bad_answer_names_its_drop_cell_and_round(answer, message):
    def scheme(cell):
        return answer(cell) if (cell.index, cell.round) == (3, 1) else cell.power_w / 2

    with pytest.raises(OwnCodeError, match=message) as caught:
        run_drop(Scenario(power=scheme), drop=5)
    assert "drop 5, cell 3, round 1" in str(caught.value)


def test_a_part_of_a_batch_is_freed_without_the_collector():
    gains = []

    def scheme(cell):
        gains.append(weakref.ref(cell.gain.base))
        return cell.power_w

    gc.disable()
    try:
        simulate(Scenario(power=scheme), 1)
        assert [gain() for gain in gains] == [None] * 7
    finally:
        gc.enable()


def test_options_and_metrics_work_without_a_sweep():
    def allocator(rates, targets, max_prbs, *, rng, count):
        return np.where(np.arange(24) < count, rng.permutation(24), -1)

    metrics = {
        "watts": lambda drop, *, count: drop.power_w.sum() / count,
        "steps": lambda drop: len(drop.round_power_w),
    }
    scenario = Scenario(allocator=allocator, options={"count": 5})
    found = simulate(scenario, 3, metrics=metrics)
    assert found["load_prbs"].tolist() == [5] * 3
    np.testing.assert_allclose(found["watts"], found["tx_power_w"] * 7 / 5)
    np.testing.assert_array_equal(found["steps"], found["dpra_rounds"] + 2)
    assert run_drop(scenario, drop=2, metrics=metrics).metrics == {
        k: v[2] for k, v in found.items()
    }
    with pytest.raises(ValueError, match="declares the option cuont"):
        simulate(Scenario(allocator=allocator, options={"cuont": 5}), 1)
    with pytest.raises(OwnCodeError, match=r"in drop 0: it is of shape \(7, 24\)"):
        simulate(Scenario(), 1, metrics={"all": lambda drop: drop.power_w})
