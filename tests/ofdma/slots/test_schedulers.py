"""Plans over time, own schedulers, and episodes however their cells are hosted."""

import pickle

import numpy as np
import pytest

import ofdma
from ofdma import Scenario, run_drop, simulate, solve
from ofdma.errors import SchedulerError
from ofdma.network.batch import Batch, Job
from ofdma.network.episodes import hub
from ofdma.network.episodes.stations import EpisodeStations
from ofdma.network.hub import direct

pytestmark = pytest.mark.filterwarnings("ignore:the queues of", "ignore:.* has no effect under")

SMALL = {"slots": 45, "users_per_cell": 4, "prbs": 9, "speed_kmh": 10}
PLANNED = SMALL | {"scheduler": "planned", "sinr_margin_db": 3}
FULL = {"traffic": "full-buffer"}


def assert_same(one, other):
    assert one.keys() == other.keys()
    for name, values in one.items():
        np.testing.assert_array_equal(values, other[name], err_msg=name)


@pytest.mark.parametrize(
    "values", [{}, {"allocator": "joint"}, {"ipp_rounds": 2}, {"power": "uniform"}]
)
def test_a_plan_is_the_snapshot_of_the_known_gains_and_holds_once_its_rounds_are_over(values):
    timing = {"replan_slots": 100, "slots": 200, "round_ms": 0.25, "target_rate_kbps": 500}
    episode = run_drop(Scenario(**PLANNED | timing | values))
    owner, power_w = episode.traces["owner"].values, episode.traces["power_w"].values
    snapshot = Scenario(prbs=9, sinr_margin_db=3, target_rate_kbps=500, **values)
    first, second = (solve(snapshot, gain) for gain in episode.gain_in([-4, 96]))
    start = np.flatnonzero((owner >= 0).any(axis=(1, 2)))[0]
    by_power_control = np.ceil(first.metrics["dpra_rounds"] / 4)
    if values.keys() & {"allocator", "ipp_rounds"}:  # turns and trials are rounds too
        assert start > by_power_control
    else:
        assert start == by_power_control
    for plan, slots in [(first, slice(100)), (second, slice(150, None))]:
        used = owner[slots] >= 0
        assert used.mean() > 0.2
        assert (owner[slots] == plan.owner)[used].all()
        np.testing.assert_allclose(power_w[slots], plan.power_w * used, rtol=1e-9)


def test_a_plan_that_is_overtaken_never_holds():
    """Plans take from 5 to over 20 rounds here, and one is made in every slot."""
    values = {"replan_slots": 1, "slots": 60, "csi_delay_slots": 0, "target_rate_kbps": 1500}
    episode = run_drop(Scenario(**PLANNED | values))
    snapshot = Scenario(prbs=9, sinr_margin_db=3, target_rate_kbps=1500)
    plans = [solve(snapshot, gain) for gain in episode.gain_in(range(60))]
    rounds = np.array([plan.metrics["dpra_rounds"] for plan in plans])
    due = np.arange(60) + rounds
    assert (np.diff(due) < 0).any()
    assert episode.metrics["plan_delay_ms"] == pytest.approx(rounds.mean())
    for slot in range(due.min(), 60):
        plan, sent_w = (
            plans[np.flatnonzero(due <= slot)[-1]],
            episode.traces["power_w"][slot].values,
        )
        np.testing.assert_allclose(sent_w, plan.power_w * (sent_w > 0), rtol=1e-9)


def test_on_a_still_channel_instant_plans_serve_exactly_the_users_of_the_snapshot():
    values = {"speed_kmh": 0, "round_ms": 0, "olla_step_db": 0, "csi_delay_slots": 0}
    values |= {"slots": 50, "warmup_slots": 5, "deadline_slots": 1, "users_per_cell": 12}
    episode = run_drop(Scenario(scheduler="planned", **values))
    served = solve(Scenario(), episode.gain_in([0])[0]).served
    assert 0.5 < served.mean() < 1
    np.testing.assert_array_equal(episode.packet_loss == 0, served)


def test_plans_draw_their_lots_anew_but_keep_the_sites_and_the_targets():
    seen = []

    def watch(cell):
        if cell.index == 0 and cell.round == 0:
            seen.append((cell.rng.random(), *cell.site_m, *cell.target_kbps))
        return cell.power_w

    values = {"layout": "poisson", "site_count": 3, "rate_mix_kbps": {100: 0.5, 900: 0.5}}
    episode = run_drop(Scenario(**PLANNED | values, power=watch))
    lots, *constant = np.transpose(seen)
    assert len(set(lots)) == 3
    expected = [*episode.site_m[0], *episode.traces["arrived_bits"][0, 0].values]
    np.testing.assert_array_equal(np.transpose(constant), [expected] * 3)


def proportional_fair(cell):
    return (cell.rate_kbps / cell.average_kbps[..., None]).argmax(axis=-2)


@pytest.mark.parametrize("values", [{}, {"power": "soft-reuse"}, {"association": "best-server"}])
def test_an_own_proportional_fair_has_the_bits_of_ours(values):
    values = SMALL | FULL | values
    expected = simulate(Scenario(**values), 3, record="user")
    for function in (proportional_fair, ofdma.batched(lambda cell: proportional_fair(cell))):
        assert_same(simulate(Scenario(**values, scheduler=function), 3, record="user"), expected)


def test_an_own_scheduler_sees_what_the_traces_show_and_may_keep_it():
    kept = []

    def half_power(cell, share=1.0):
        if cell.index == 2:
            kept.append((cell.queue_bits, cell.age_slots, cell.failed, cell.average_kbps))
            np.testing.assert_allclose(cell.rate_kbps, cell.prb_khz * np.log2(1 + cell.sinr))
            assert not cell.rate_kbps.flags.writeable
        return np.full(9, cell.age_slots.argmax()), share * cell.power_w

    values = {"traffic": "cbr", "period_slots": 9, "options": {"share": 0.5}, "slot_ms": 2}
    scenario = Scenario(**SMALL | values, scheduler=half_power)
    traces = run_drop(scenario).traces.sel(cell=2)
    queue, age, failed, average = map(np.array, zip(*kept[:45], strict=True))
    np.testing.assert_allclose(queue, traces["queue_bits"] + traces["delivered_bits"])
    np.testing.assert_array_equal(failed[1:], traces["failed"][:-1])
    np.testing.assert_array_equal(average[1:], traces["average_kbps"][:-1])
    np.testing.assert_array_equal(age == 1, (queue == 5120) & (traces["arrived_bits"] > 0))
    np.testing.assert_array_equal(age == 0, queue == 0)
    is_used = queue.any(axis=1)  # a PRB stays idle if its owner has nothing queued
    assert failed.any()
    assert not is_used.all()
    np.testing.assert_allclose(traces["power_w"][:, 0], is_used * scenario.uniform_power_w / 2)


def test_blocks_are_sized_for_the_powers_that_an_own_scheduler_chose():
    values = SMALL | FULL | {"rings": 0, "csi_delay_slots": 0, "olla_step_db": 0}

    def quiet(cell):
        return np.zeros(9, int), cell.power_w / 10

    found = run_drop(Scenario(**values, scheduler=quiet))
    lower = run_drop(Scenario(**values, scheduler=lambda cell: [0] * 9, tx_power_dbm=33))
    assert found.metrics == pytest.approx(lower.metrics)
    assert found.metrics["bler"] == 0


def gossip(cell):
    """Its choice depends on its state, its lots and all that it has heard."""
    cell.state["sum"] = cell.state.get("sum", 0) + sum(cell.inbox.values())
    cell.send(cell.rng.integers(100, size=np.shape(cell.drop) or None) + cell.slot)
    turn = np.add.outer(cell.state["sum"] + np.zeros_like(cell.drop), np.arange(9))
    return turn % 4


def test_messages_arrive_after_their_delay_unless_they_are_lost():
    heard = []

    def listen(cell):
        cell.send([cell.slot])
        heard.extend(cell.slot - message[0] for message in cell.inbox.values())
        return [-1] * 9

    values = {"slots": 103, "message_loss": 0.3, "message_delay_rounds": 2}
    simulate(Scenario(**SMALL | FULL | values, scheduler=listen), 1)
    assert set(heard) == {3}
    assert len(heard) / (100 * 7 * 6) == pytest.approx(0.7, abs=0.03)
    one_by_one, together = (
        simulate(Scenario(**SMALL | FULL | values, scheduler=function), 2)
        for function in (gossip, ofdma.batched(lambda cell: gossip(cell)))
    )
    assert_same(one_by_one, together)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, r"owner must be real numbers of shape \(9,\), not None"),
        ([4] * 9, "PRB 0 has owner 4, but users are 0 to 3"),
        ([0.5] * 9, "PRB 0 has owner 0.5"),
        ([np.nan] * 9, "PRB 0 has owner nan"),
        ([True] * 9, "not bool"),
        (([0] * 9, [3.0] * 9), "its 27 W pass the budget"),
        (([0] * 9, [np.nan] * 9), "the power on PRB 0 is nan"),
        (([0] * 9, [-1] * 9), "the power on PRB 0 is -1"),
    ],
)
def test_a_bad_answer_names_its_place(answer, words):
    def bad(cell):
        return answer if (cell.drop, cell.index, cell.slot) == (1, 2, 3) else [0] * 9

    with pytest.raises(SchedulerError, match=f"in drop 1, cell 2, slot 3: .*{words}"):
        simulate(Scenario(**SMALL, scheduler=bad), 2)


@pytest.mark.parametrize(
    "values",
    [
        FULL | {"association": "best-server", "power": "soft-reuse", "csi_delay_slots": 0},
        {"traffic": "ftp3", "files_per_s": 50, "packet_bits": 1e4, "layout": "poisson"}
        | {"site_count": 7, "scheduler": "planned", "power": "wmmse", "dpra_max_rounds": 5},
        PLANNED | {"traffic": "cbr", "allocator": "rg", "message_loss": 0.2, "deadline_slots": 9},
        PLANNED | {"allocator": "joint", "round_ms": 0.1, "users_by_cell": {1: 0}},
        {"scheduler": gossip, "slots": 70, "message_loss": 0.1, "delay_spread_ns": 100},
    ],
)
def test_neither_the_hosting_of_cells_nor_the_window_changes_a_bit(values, monkeypatch):
    scenario = Scenario(**SMALL | values)
    expected = simulate(scenario, 3, record="user")
    monkeypatch.setattr(hub, "_WINDOW_BYTES", 2 * scenario.episode_bytes)
    batch = Batch((Job((scenario,), range(3)),), 1, 7, "user")
    hosts = [EpisodeStations(batch, cells) for cells in (range(1), range(1, 4), range(4, 7))]
    told = []
    assert_same(hub.EpisodeHub(batch, direct(*hosts), told.append).run()[0][0], expected)
    assert sum(told) == pytest.approx(3)


def test_an_own_metric_gets_the_episode_and_may_ask_for_its_traces():
    metrics = {
        "worst": lambda episode: np.nanmax(episode.delay_ms, axis=1),
        "longest": lambda episode: episode.traces["queue_bits"].max("slot").values,
    }
    scenario = Scenario(**SMALL, traffic="cbr", association="best-server")
    found, episode = simulate(scenario, 2, record="user", metrics=metrics), run_drop(scenario, 1, 1)
    np.testing.assert_allclose(found["worst"], np.nanmax(found["user_delay_ms"], axis=2), 1e-6)
    episode = pickle.loads(pickle.dumps(episode))
    np.testing.assert_array_equal(found["longest"][1], episode.traces["queue_bits"].max("slot"))
    assert episode.trace(range(3, 40, 7)).identical(episode.traces.isel(slot=slice(3, 40, 7)))
    with pytest.raises(ValueError, match=r"within range\(45\)"):
        episode.trace(range(46))


def test_solve_on_an_episodes_mean_gains_gives_that_episode():
    scenario = Scenario(**PLANNED, traffic="cbr", rician_k_db=3)
    episode = run_drop(scenario, seed=3, drop=2)
    assert solve(scenario, episode.mean_gain, seed=3, drop=2).metrics == episode.metrics
