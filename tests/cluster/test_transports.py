"""How a round's messages travel."""

import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import ray

from cluster.engines import shared_memory
from cluster.engines.actors import BaseStation, Hub
from cluster.engines.barriers import board_on, cores_for, set_up_barriers
from ofdma import Scenario
from ofdma.network import hub
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job
from ofdma.power import dpra_shared, wmmse
from ofdma.simulation import run_fused

linux = pytest.mark.skipif(sys.platform != "linux", reason="lines need Linux")


@pytest.fixture
def ends():
    with shared_memory.offer(shared_memory.new_buffer()) as (near, paths):
        return near, shared_memory.accept(paths)


@linux
def test_a_line_carries_growing_and_shrinking_messages_both_ways(ends):
    rng = np.random.default_rng(1)
    for size in (0, 3, 100_000, 1, 300_000):
        for sender, receiver in (ends, ends[::-1]):
            arrays = [rng.random(size) < 0.5, rng.random((size, 3))[:, 1], np.int16([size % 9])]
            sender.send(sender.sent.put(("name", {"arrays": arrays}, None)))
            name, content, nothing = receiver.receive()
            assert (name, nothing) == ("name", None)
            for found, sent in zip(content["arrays"], arrays, strict=True):
                np.testing.assert_array_equal(found, sent, strict=True)
                assert found.flags.aligned
                assert not found.flags.writeable


@linux
def test_a_line_whose_far_end_is_gone_fails_and_does_not_wait(ends):
    near, far = ends
    far.close()
    with pytest.raises(EOFError):
        near.receive()
    with pytest.raises(EOFError):
        near.send(near.sent.put(1))


@pytest.mark.usefixtures("ray_session")
def test_without_shared_memory_ray_calls_give_the_same_bits(monkeypatch):
    monkeypatch.setattr(shared_memory.ctypes, "CDLL", lambda *_, **__: object())
    scenarios = (
        Scenario(users_per_cell=8, ipp_rounds=2, dpra_max_rounds=20),
        Scenario(users_per_cell=8, power="wmmse", dpra_max_rounds=3),
    )
    batch = Batch((Job(scenarios, range(100)),), 1, 7)  # its messages are large, then small
    parts = [range(3), range(3, 7)]
    stations = [ray.remote(BaseStation).remote() for _ in parts]
    ray.get([one.load.remote(batch, cells) for one, cells in zip(stations, parts, strict=True)])
    outcome = Hub(packed=True).run(batch, stations, None)
    for station in stations:
        ray.kill(station)
    np.testing.assert_equal(outcome.results, run_fused(batch))
    assert outcome.transport == "calls"
    assert "no anonymous shared memory), so they talk by Ray calls" in outcome.warnings[0]


@linux
@pytest.mark.parametrize("active_bytes", [1, 4_000, 30_000, 2**20])
@pytest.mark.parametrize("prbs", [5, 24, 27])
@pytest.mark.parametrize("cores", [(), (0, 1, 9999)])  # a missing core only costs speed
def test_rounds_between_stations_give_the_bits_of_rounds_through_the_hub(
    prbs, active_bytes, cores, monkeypatch
):
    monkeypatch.setattr(dpra_shared, "ACTIVE_BYTES", active_bytes)
    monkeypatch.setattr(wmmse, "_WINDOW_BYTES", 8 * active_bytes)
    values = [
        {"ipp_rounds": 2, "rate_mix_kbps": "300:0.5 1200:0.5"},
        {"ipp_rounds": 2, "ipp_mode": "paper", "max_prbs": 3},
        {"dpra_max_rounds": 1},
        {"dpra_max_rounds": 30, "dpra_tolerance_db": 0},
        {"link": "cqi", "allocator": "meg", "max_prbs": 4, "sinr_margin_db": 2},
    ]
    for stopping in ({"dpra_max_rounds": 3}, {"wmmse_tolerance": 0.5, "wmmse_weights": "fair"}):
        values.append({"traffic": "full-buffer", "power": "wmmse"} | stopping)
    scenarios = tuple(Scenario(prbs=prbs, users_per_cell=9, **one) for one in values)
    batch = Batch((Job(scenarios, range(4, 11)),), 3, 7, record="user", details=True)
    parts = [range(1), range(1, 4), range(4, 7)]
    relayed = hub.Hub(batch, hub.direct(*(BaseStations(batch, cells) for cells in parts))).run()

    buffer, asked = shared_memory.new_buffer(), set()
    set_up_barriers(buffer, cores, len(parts))
    hosts = [BaseStations(batch, cells) for cells in parts]
    for host in hosts:
        its = shared_memory.SharedBuffer(os.open(buffer.path, os.O_RDWR))
        host.share(board_on(its, cores))
    with ThreadPoolExecutor(len(parts)) as threads:

        def at_once(method, arguments):
            asked.add(method.__qualname__)
            return list(threads.map(lambda host: host.perform(method, arguments), hosts))

        np.testing.assert_equal(hub.Hub(batch, at_once).run(), relayed)
    assert not {"Dpra.begin", "Wmmse.begin"} & asked
    np.testing.assert_equal(run_fused(batch), relayed)


@linux
def test_stations_that_outnumber_the_cores_get_a_thread_on_each_until_one_is_done():
    allowed, seen = os.sched_getaffinity(0), {}
    together = threading.Barrier(len(allowed))

    def work(thread):
        seen[thread] = os.sched_getaffinity(0)
        together.wait(60)
        deadline = time.monotonic() + 60
        while thread and os.sched_getaffinity(0) != allowed:
            assert time.monotonic() < deadline
            time.sleep(0.001)

    assert cores_for(len(allowed)) == ()
    board_on(shared_memory.new_buffer(), cores_for(len(allowed) + 1)).on_threads(work)
    assert seen == {thread: {core} for thread, core in enumerate(sorted(allowed))}
    assert os.sched_getaffinity(0) == allowed


@linux
def test_a_failure_on_one_thread_does_not_wait_for_the_others():
    release, ended = threading.Event(), []

    def work(thread):
        ended.append(1 / thread if thread == 0 else release.wait(60))

    with pytest.raises(ZeroDivisionError):
        board_on(shared_memory.new_buffer(), (0, 0)).on_threads(work)
    assert not ended
    release.set()


@linux
@pytest.mark.usefixtures("ray_session")
@pytest.mark.parametrize("cores", [(), (0, 1)])
def test_the_hub_notices_a_lost_station_for_which_the_others_wait(cores, monkeypatch):
    monkeypatch.setattr("cluster.engines.actors.cores_for", lambda _: cores)

    class Doomed(BaseStation):
        def call(self, method, arguments):
            if method.__name__ == "settle_directly":
                time.sleep(0.5)
                os.kill(os.getpid(), signal.SIGKILL)
            return super().call(method, arguments)

    batch = Batch((Job((Scenario(),), range(5)),), 1, 7)
    waiting, doomed = stations = [ray.remote(kind).remote() for kind in (BaseStation, Doomed)]
    ray.get([waiting.load.remote(batch, range(3)), doomed.load.remote(batch, range(3, 7))])
    process = psutil.Process(ray.get(waiting.__ray_call__.remote(lambda _: os.getpid())))
    with pytest.raises(ray.exceptions.RayActorError):
        Hub(packed=True).run(batch, stations, None)
    ray.kill(waiting)
    process.wait(30)
