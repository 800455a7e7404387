"""How a round's messages travel."""

import os

import numpy as np
import pytest
import ray

from cluster import shared_memory
from cluster.actors import BaseStation, Hub
from ofdma import Scenario
from ofdma.network.batch import Batch, Job
from ofdma.simulation import run_fused

linux = pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="lines need Linux")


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
    monkeypatch.delattr(os, "memfd_create", raising=False)
    scenarios = (Scenario(users_per_cell=8, ipp_rounds=2, dpra_max_rounds=20),)
    batch = Batch((Job(scenarios, range(100)),), 1, 7)  # its messages are large, then small
    parts = [range(3), range(3, 7)]
    stations = [ray.remote(BaseStation).remote() for _ in parts]
    ray.get([one.load.remote(batch, cells) for one, cells in zip(stations, parts, strict=True)])
    np.testing.assert_equal(Hub(packed=True).run(batch, stations).results, run_fused(batch))
