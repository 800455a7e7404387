import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from benchmarks.joint import exact_served
from ofdma import Scenario, run_drop, simulate
from ofdma.allocators.least_cost import empty_search, match_cheapest
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job
from ofdma.network.hub import Hub, direct
from sweeps.replay.recompute import fates
from tests.ofdma.power.plain_audit import served_afresh

JOINT, STRONGEST = {"allocator": "joint"}, {"association": "strongest"}


def dropped_afresh(drop):
    """From the gains and final powers alone. Nobody who holds a PRB may be short."""
    scenario, cells = drop.scenario, len(drop.served)
    served, holds = served_afresh(drop)
    np.testing.assert_array_equal(served, holds.any(axis=-1))
    np.testing.assert_array_equal(served, drop.served)
    assert holds.sum(axis=-1).max() <= scenario.max_prbs
    assert 0 <= drop.power_w.min() <= drop.power_w.max() <= scenario.uniform_power_w
    return (np.isfinite(drop.target_kbps) & ~served).sum() / cells


@pytest.mark.parametrize(
    ("values", "drops", "most"),
    [
        (STRONGEST, 300, 0.01),
        ({}, 1000, 0.45),
        (STRONGEST | {"target_rate_kbps": 1200}, 100, 2.2),
        (STRONGEST | {"rings": 2, "wrap_around": True}, 200, 0.55),
    ],
    ids=str,
)
def test_it_drops_few_users(values, drops, most):
    scenario = Scenario(**JOINT, **values)
    dropped = simulate(scenario, drops)["dropped_users"]
    assert dropped.mean() <= most
    assert [dropped_afresh(run_drop(scenario, drop=k)) for k in range(10)] == dropped[:10].tolist()


@given(
    st.builds(
        Scenario,
        allocator=st.just("joint"),
        rings=st.integers(0, 1),
        sectors=st.sampled_from([1, 3]),
        users_per_cell=st.integers(0, 12),
        users_by_cell=st.sampled_from(["", "0:0", "0:20"]),
        prbs=st.integers(6, 12),
        max_prbs=st.integers(1, 5),
        fading=st.sampled_from(["rayleigh", "none"]),
        tx_power_dbm=st.floats(-10, 60),
        rate_mix_kbps=st.sampled_from(["", "100:0.5 4000:0.5"]),
    ),
    st.integers(0, 2**40 - 1),
)
def test_every_holder_is_served_within_the_uniform_power(scenario, number):
    drop = run_drop(scenario, drop=number)
    assert dropped_afresh(drop) == pytest.approx(drop.metrics["dropped_users"])


@pytest.mark.parametrize(
    "values",
    [
        {"max_prbs": 1},
        {"max_prbs": 4, "target_rate_kbps": 2500},
        {"tx_power_dbm": 0},
        {"link": "cqi"},
        {"link": "tr36942"},
    ],
    ids=str,
)
def test_it_beats_match_with_three_rounds_of_ipp(values):
    ours, theirs = (
        simulate(Scenario(**values, **one), 60)
        for one in (JOINT, {"allocator": "match", "ipp_rounds": 3})
    )
    assert ours["dropped_users"].mean() < theirs["dropped_users"].mean()
    np.testing.assert_array_equal(ours["dropped_users"], ours["planned_dropped_users"])


@pytest.mark.parametrize("more", [{"tx_power_dbm": 60}, {"target_rate_kbps": 2500, "max_prbs": 4}])
def test_it_also_beats_them_on_57_sectors(more):
    values = STRONGEST | {"rings": 2, "sectors": 3, "wrap_around": True} | more
    ours, theirs = (
        simulate(Scenario(**values, **one), 4)
        for one in (JOINT, {"allocator": "match", "ipp_rounds": 3})
    )
    assert ours["dropped_users"].mean() < theirs["dropped_users"].mean()


def test_it_is_near_the_exact_optimum_and_never_beyond():
    scenario = Scenario(
        **JOINT, rings=0, sectors=3, users_per_cell=2, prbs=3, max_prbs=1, bandwidth_mhz=0.5
    )
    drops = [run_drop(scenario, drop=k) for k in range(30)]
    gaps = [exact_served(drop) - drop.served.sum() for drop in drops]
    assert min(gaps) == 0
    assert np.mean(gaps) < 0.5


def test_a_cell_alone_gives_the_same_bits_and_its_traffic_is_counted():
    scenarios = (
        Scenario(**JOINT),
        Scenario(),
        Scenario(**JOINT, max_prbs=3, target_rate_kbps=1500),
    )
    batch = Batch((Job(scenarios, range(3, 12)),), 1, 7, "user")
    seen, hosts = [], direct(*(BaseStations(batch, range(c, c + 1)) for c in range(7)))

    def transport(method, arguments):
        seen.extend(np.shape(one)[1:] for one in arguments)
        return hosts(method, arguments)

    for scenario, found in zip(scenarios, Hub(batch, transport).run()[0], strict=True):
        np.testing.assert_equal(
            found, {k: v[3:] for k, v in simulate(scenario, 12, record="user").items()}
        )
    assert set(seen) == {(), (7, 24)}
    # One user a cell is served in the first pass: flags, a mask and one row, to six cells.
    light = run_drop(Scenario(**JOINT, **STRONGEST, users_per_cell=1, shadowing_db=0)).metrics
    assert (light["feedback_bytes"], light["backhaul_bytes"]) == (7 * 24 * 4, 6 * (1 + 3 + 7 * 4))


def test_the_matching_is_the_cheapest_of_the_largest():
    rng = np.random.default_rng(1)
    for _ in range(300):
        users, prbs = rng.integers(1, 9, 2)
        cost = np.where(rng.random((users, prbs)) < rng.random(), rng.random((users, prbs)), np.inf)
        count = match_cheapest(cost, empty_search(prbs), owner := np.empty(prbs, np.int16))
        best = cost[linear_sum_assignment(np.minimum(cost, 100))]
        used = np.flatnonzero(owner >= 0)
        assert count == len(set(owner[used])) == len(used) == np.isfinite(best).sum()
        assert cost[owner[used], used].sum() == pytest.approx(best[np.isfinite(best)].sum())


def test_its_dropped_users_are_explained():
    found = [
        set(fates(run_drop(Scenario(**JOINT, **values))).flat)
        for values in (
            {"users_per_cell": 32},
            {"target_rate_kbps": 1e5},
            {"target_rate_kbps": 2000, "users_per_cell": 12, "max_prbs": 1},
        )
    ]
    assert found == [{"served", "full"}, {"weak"}, {"served", "barred"}]


@pytest.mark.parametrize(
    "values",
    [
        {"power": "uniform"},
        {"ipp_rounds": 2},
        {"message_loss": 0.1},
        {"message_delay_rounds": 1},
        {"power_step_db": 1},
    ],
    ids=str,
)
def test_what_has_no_meaning_for_it_is_refused(values):
    with pytest.raises(ValueError, match=f"joint .*{next(iter(values))}"):
        Scenario(**JOINT, **values)
