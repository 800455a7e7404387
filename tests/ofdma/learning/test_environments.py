"""Training data, environments and policies: each must have the numbers of a sweep."""

import warnings

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import ofdma
from ofdma import Scenario, draw, make_env, policy, run_drop, simulate
from ofdma.errors import OwnCodeError

with warnings.catch_warnings():  # its tests' module loads games of its own, in an old way
    warnings.simplefilter("ignore", DeprecationWarning)
    from pettingzoo.test import parallel_api_test, parallel_seed_test

SMALL = {"users_per_cell": 3, "prbs": 5}
FULL = SMALL | {"traffic": "full-buffer"}
STREAMS = SMALL | {"traffic": "cbr", "slots": 21, "warmup_slots": 4, "deadline_slots": 8}
STREAMS |= {"period_slots": 4, "association": "best-server"}
ACTIONS = ["power", "weights", "full"]


def own_gains(rng):
    gain = 1e-13 * rng.random((3, 4, 3)) + 1e-12 * np.eye(3)[:, None]
    gain[1, rng.integers(4)] = np.nan
    return gain


@pytest.mark.parametrize(
    "values",
    [
        SMALL | {"rate_mix_kbps": {300: 0.5, 900: 0.5}, "users_by_cell": {2: 1}},
        FULL | {"association": "best-server", "csi_correlation": 0.8, "power": "wmmse"},
        {"prbs": 5, "channel_model": own_gains},
    ],
)
def test_draw_has_the_bits_of_a_sweeps_drops(values, monkeypatch):
    monkeypatch.setattr("ofdma.learning.drawing._CHUNK_BYTES", 9000)
    scenario = Scenario(**values)
    dataset = draw(scenario, range(5, 10), seed=4, outcome=True)
    for number in (5, 9):
        drop, found = run_drop(scenario, 4, number), dataset.sel({"drop": number})
        is_absent = np.isnan(drop.target_kbps)
        assert is_absent.any()
        np.testing.assert_array_equal(found["gain"].isnull().all(["source_cell", "prb"]), is_absent)
        for name in {"gain", "known_gain", "owner", "power_w"} & set(found):
            np.testing.assert_array_equal(found[name].fillna(0), getattr(drop, name))
        for name in {"rate_kbps", "target_kbps"} & set(found):
            np.testing.assert_allclose(found[name], getattr(drop, name), rtol=1e-6)
        assert found["sum_rate_kbps"] == drop.metrics["sum_rate_kbps"]


def test_draw_gives_an_episodes_mean_gains_and_refuses_gaps():
    scenario = Scenario(**STREAMS)
    found = draw(scenario, 2, outcome=True).sel({"drop": 1})
    np.testing.assert_array_equal(found["gain"].fillna(0), run_drop(scenario, drop=1).mean_gain)
    assert found["delay_ms"] == run_drop(scenario, drop=1).metrics["delay_ms"]
    with pytest.raises(ValueError, match="consecutive"):
        draw(scenario, range(0, 9, 2))


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("values", [SMALL, STREAMS])
def test_the_libraries_own_checks_pass_with_no_warning(values, action):
    def for_cells():
        return make_env(Scenario(**values), action=action, agents="cells")

    check_env(make_env(Scenario(**values), action=action))
    parallel_api_test(for_cells(), num_cycles=30)
    parallel_seed_test(for_cells, num_cycles=30)


def play(env, act, **start):
    """The rewards, and the last info."""
    observation, _ = env.reset(**start)
    rewards, ended = [], False
    while not ended:
        observation, reward, terminated, truncated, info = env.step(act(observation))
        assert observation in env.observation_space
        rewards.append(reward)
        ended = terminated or truncated
    assert truncated == env.spec.kwargs["scenario"].is_episode
    return rewards, info


@pytest.mark.parametrize("action", ["power", "weights"])
@pytest.mark.parametrize(
    "values",
    [
        STREAMS | {"scheduler": "mlwdf", "csi_delay_slots": 0},
        FULL | {"slots": 9, "power": "soft-reuse"},
        FULL | {"allocator": "max-rate"},
    ],
)
def test_an_action_of_zeros_plays_the_built_in_scheduler(values, action):
    scenario = Scenario(**values)
    env, expected = make_env(scenario, action=action, slots_per_step=1), simulate(scenario, 2, 6)
    for drop, start in enumerate([{"seed": 6}, {}]):
        rewards, info = play(env, lambda _: np.zeros(env.action_space.shape), **start)
        assert info["drop"] == drop
        for name in expected.keys() - {"dpra_rounds", "backhaul_bytes"}:
            assert info["metrics"][name] == expected[name][drop], name
        in_kbps = 5000 * np.mean(rewards[scenario.warmup_slots :])
        assert in_kbps == pytest.approx(expected["sum_rate_kbps"][drop], rel=1e-6)


def test_the_full_action_can_replay_a_schedulers_choices():
    scenario = Scenario(**STREAMS, scheduler="rr")
    episode = run_drop(scenario, 3, 8)
    owners = iter(episode.traces["owner"].values)

    def as_recorded(_):
        holds = next(owners)[:, None] == np.arange(scenario.most_users)[:, None]
        return np.concatenate([2.0 * holds - 1, np.zeros((7, 1, 5))], axis=1)

    env = make_env(Scenario(**STREAMS), action="full")
    assert play(env, as_recorded, seed=3, options={"drop": 8})[1]["metrics"] == episode.metrics


def some_policy(observation_shape, action_shape):
    """Of one cell's observation, with any leading axes. It has no sums, whose order could vary."""
    rng = np.random.default_rng(1)
    size = np.prod(observation_shape)
    one, other = rng.integers(size, size=(2, *action_shape))
    offset = rng.uniform(-1, 1, action_shape)

    def act(observation):
        flat = observation.reshape(*observation.shape[: -len(observation_shape)], size)
        return (flat[..., one] - flat[..., other]) / 2 + offset

    return act


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize(
    "values", [STREAMS, SMALL | {"association": "best-server"}, FULL | {"prbs": 2}]
)
def test_one_policy_has_one_result_in_every_environment_and_in_a_sweep(values, action):
    scenario = Scenario(**values)
    terms = {"action": action, "slots_per_step": 3 if scenario.is_episode else 1}
    env = make_env(scenario, **terms)
    act = some_policy(env.observation_space.shape[1:], env.action_space.shape[1:])
    expected = play(env, act, seed=2, options={"drop": 1})[1]["metrics"]
    of_messages = ["backhaul_bytes", "dpra_rounds"]  # these say who talked to whom
    expected = {name: value for name, value in expected.items() if name not in of_messages}
    unsteered = simulate(scenario, 2, 2)
    assert any(expected[name] != unsteered[name][1] for name in ("sum_rate_kbps", "load_prbs"))
    assert expected["sum_rate_kbps"] > 0
    results = []

    vector = make_env(scenario, **terms, num_envs=3)
    observation, info = vector.reset(seed=2)
    while "metrics" not in info:
        observation, *_, info = vector.step(act(observation))
    results.append({name: values[1] for name, values in info["metrics"].items()})
    assert vector.step(act(observation))[-1]["drop"].tolist() == [3, 4, 5]

    cells = make_env(scenario, **terms, agents="cells")
    seen, _ = cells.reset(seed=2, options={"drop": 1})
    while cells.agents:
        seen, *_, infos = cells.step({agent: act(seen[agent]) for agent in cells.agents})
    results.append(infos["cell_3"]["metrics"])

    place = "scheduler" if scenario.is_episode else "power"
    for function in (act, ofdma.batched(lambda observation: act(observation))):
        for agents in ("central", "cells"):
            swept = Scenario(**values | {place: policy(function, **terms, agents=agents)})
            results.append({name: row[1] for name, row in simulate(swept, 2, 2).items()})
    for found in results:
        assert {name: found[name] for name in expected} == expected


def test_a_cells_agent_observes_what_an_own_scheduler_sees():
    seen = []

    def watch(cell):
        if cell.index == 4:
            seen.append((cell.sinr, cell.queue_bits, cell.age_slots, cell.average_kbps))
        return [-1] * 5

    values = STREAMS | {"association": "nearest"}
    run_drop(Scenario(**values, scheduler=watch))
    env, observed = make_env(Scenario(**values)), []
    play(env, lambda now: observed.append(now[4]) or -np.ones((7, 5)), seed=1)
    observed, (sinr, queue, age, average) = (
        np.array(observed),
        map(np.array, zip(*seen, strict=True)),
    )
    np.testing.assert_allclose(observed[..., :5], np.clip(np.log10(sinr) / 5, -1, 1), atol=1e-6)
    unit = 1000  # a PRB's bits in a slot, at 1 bit/s/Hz
    features = [
        np.log2(1 + queue / unit) / 16,
        np.log2(1 + age) / 10,
        np.log2(1 + average / unit) / 10,
    ]
    np.testing.assert_allclose(observed[..., 6:9], np.stack(features, axis=-1), atol=1e-6)


def test_rewards():
    def zeros(observation):
        return np.zeros((7, 5))

    drop = run_drop(Scenario(**SMALL, power=lambda cell: cell.power_w, target_rate_kbps=3000))
    for reward, expected in [
        ("satisfied", drop.served.mean()),
        ("log-utility", np.log1p(drop.rate_kbps).mean()),
        (lambda outcome: -outcome.power_w.mean(), -drop.power_w[drop.owner >= 0].sum() / 7),
    ]:
        env = make_env(Scenario(**SMALL, target_rate_kbps=3000), reward=reward)
        assert play(env, zeros, seed=1)[0] == [pytest.approx(expected)]
    scenario = Scenario(**STREAMS, packet_bits=30_000)
    unharmed = 1 - np.sign(run_drop(scenario).traces["lost_bits"]).mean(["cell", "user"])
    assert unharmed.min() < 1
    np.testing.assert_allclose(
        play(make_env(scenario, reward="satisfied"), zeros, seed=1)[0], unharmed
    )
    cells = make_env(scenario, agents="cells", reward=lambda outcome: np.arange(7))
    cells.reset()
    assert cells.step(dict.fromkeys(cells.agents, np.zeros(5)))[1]["cell_5"] == 5


@pytest.mark.parametrize(
    ("values", "terms", "words"),
    [
        (STREAMS | {"scheduler": "planned"}, {}, "for an agent it must be one of pf"),
        (STREAMS | {"scheduler": "rr"}, {"action": "weights"}, "no weights"),
        (FULL | {"power": "wmmse"}, {}, "cannot have wmmse"),
        (SMALL | {"allocator": "joint"}, {}, "cannot have joint"),
        (FULL, {"reward": "satisfied"}, "users that can fall short"),
        (FULL, {"slots_per_step": 2}, "for a scenario that has slots"),
        (FULL, {"agents": "cells", "num_envs": 2}, "num_envs needs"),
        (FULL, {"action": "powers"}, "one of power, weights, full"),
    ],
)
def test_what_has_no_meaning_is_refused(values, terms, words):
    with pytest.raises(ValueError, match=words):
        make_env(Scenario(**values), **terms)


def test_bad_actions_and_missing_libraries_get_one_clear_line(monkeypatch):
    env = make_env(Scenario(**STREAMS))
    with pytest.raises(RuntimeError, match=r"Call reset\(\) first"):
        env.step(np.zeros((7, 5)))
    env.reset()
    with pytest.raises(ValueError, match="has NaN"):
        env.step(np.full((7, 5), np.nan))
    with pytest.raises(ValueError, match=r"shape \(7, 5\), not float64 of shape \(5, 7\)"):
        env.step(np.zeros((5, 7)))
    flat = policy(lambda observation: np.zeros(35))
    for values in (STREAMS | {"scheduler": flat}, FULL | {"power": flat}):
        with pytest.raises(OwnCodeError, match=r"shape \(7, 5\), not float64 of shape \(35,\)"):
            simulate(Scenario(**values), 1)
    monkeypatch.setattr("ofdma.learning.environments.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r'needs gymnasium\. .*pip install "\.\[learn\]"'):
        make_env(Scenario())
