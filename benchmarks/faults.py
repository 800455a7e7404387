"""Random faults on several Ray nodes on loopback, each sweep checked against a clean run.

python -m benchmarks.faults [FAULTS [SEED]]
"""

import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from analysis import open_results
from benchmarks.timing import row
from ofdma import Scenario, simulate
from ofdma.numerics.dispatchers import cache_folder

KINDS = ["actor or worker", "paused actor or worker", "node", "paused node", "head", "driver"]
KINDS += ["full disk", "damaged shard"]
_PER_SWEEP, _HANG_S = 10, 180
_NODE = {"num_cpus": 1, "object_store_memory": 100 * 2**20}

# The pause keeps batches in flight without making the clean run long.
_ALLOCATOR = """import time, ofdma
def meg(*arguments):
    time.sleep(0.003)
    return ofdma.allocate(*arguments, "meg")
"""
_NETWORK: dict[str, Any] = {"rings": 0, "sectors": 3, "users_per_cell": 8, "dpra_max_rounds": 20}
_SPEC = f"parameters: {_NETWORK | {'allocator': 'slow:meg', 'ipp_rounds': [1, 2]}}"
# A shard a second shows sooner that the launch goes on.
_COMMAND = "import analysis.store.writer as w, ofdma.__main__ as m; w.FLUSH_S = 1; m.main()"


def _working() -> list[psutil.Process]:
    """The actors and workers that have a batch now. Waits until there is one."""
    working: list[psutil.Process] = []
    while not working:
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if "".join(process.cmdline()).startswith(("ray::_run", "ray::Base", "ray::Hub")):
                    working.append(process)
    return working


def _await_end(process: psutil.Process) -> None:
    deadline = time.monotonic() + _HANG_S
    with suppress(psutil.NoSuchProcess):
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                raise TimeoutError("a paused process was not noticed")
            time.sleep(0.1)


class Sweep:
    def __init__(self, folder: Path, engine: str) -> None:
        self.out, self.engine, self.launches = Path(tempfile.mkdtemp(dir=folder)), engine, 0
        self.start_cluster()
        self.launch()

    def start_cluster(self) -> None:
        from ray.cluster_utils import Cluster

        self.cluster: Any = Cluster()
        alert = {"health_check_period_ms": 1000, "health_check_initial_delay_ms": 0}
        head = _NODE | {"num_cpus": 0, "include_dashboard": False, "_system_config": alert}
        for options in (head, _NODE, _NODE):
            self.cluster.add_node(**options)

    def launch(self, drops: int = 10**9) -> None:
        words = f"s.yaml --out {self.out} --engine {self.engine} --drops {drops} --address"
        command = [sys.executable, "-c", _COMMAND, "launch", *words.split(), self.cluster.address]
        self.driver = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        self.launches += 1

    def shards(self) -> list[Path]:
        return sorted(self.out.glob("shards/*.nc"))

    def await_progress(self) -> None:
        before, deadline = set(self.shards()), time.monotonic() + _HANG_S
        while not set(self.shards()) - before:
            if time.monotonic() > deadline:
                raise TimeoutError("the launch hangs")
            if self.driver.poll() is not None:
                raise RuntimeError(f"the launch ended with {self.driver.returncode}")
            time.sleep(0.1)

    def inject(self, kind: str, rng: random.Random) -> None:
        node = rng.choice(sorted(self.cluster.worker_nodes, key=lambda one: one.node_manager_port))
        raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
        if kind == "actor or worker":
            rng.choice(_working()).kill()
        elif kind == "paused actor or worker":
            (victim := rng.choice(_working())).suspend()  # and never resumed
            _await_end(victim)
        elif kind == "node":
            self.cluster.remove_node(node, allow_graceful=False)
            self.cluster.add_node(**_NODE)
        elif kind == "paused node":
            family = [raylet, *raylet.children(recursive=True)]
            for number, seconds in [(signal.SIGSTOP, rng.uniform(2, 8)), (signal.SIGCONT, 0)]:
                for process in family:
                    with suppress(psutil.Error):
                        process.send_signal(number)
                time.sleep(seconds)
        else:
            self._end_launch(kind, rng)
            self.launch()

    def _end_launch(self, kind: str, rng: random.Random) -> None:
        if kind == "head":
            self.cluster.head_node.kill_gcs_server()
        elif kind == "full disk":  # to the driver, every file is too large from now on
            resource.prlimit(self.driver.pid, resource.RLIMIT_FSIZE, (1000, 1000))
        else:
            self.driver.send_signal(signal.SIGKILL if kind == "driver" else signal.SIGTERM)
        self.driver.wait(_HANG_S)
        if kind == "head":
            self.cluster.shutdown()
            self.start_cluster()
        elif kind == "damaged shard":
            content = bytearray((shard := rng.choice(self.shards())).read_bytes())
            content[rng.randrange(len(content))] ^= 1
            shard.write_bytes(content)

    def finish(self) -> int:
        """Fill the gaps, and compare every bit with a clean run. Returns the drops."""
        self.driver.terminate()
        self.driver.wait(_HANG_S)
        self.launch(drops := open_results(self.out).sizes["drop"])
        self.driver.wait(3 * _HANG_S)
        dataset = open_results(self.out)
        for rounds in (1, 2):
            clean = simulate(Scenario(allocator="meg", ipp_rounds=rounds, **_NETWORK), drops)
            for variable, values in clean.items():
                np.testing.assert_array_equal(dataset[variable].sel(ipp_rounds=rounds), values)
        return 2 * drops


def main(faults: int = 100, seed: int = 1) -> None:
    rng, tally, drops, launches = random.Random(seed), Counter[tuple[str, str]](), 0, 0
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        # As for the private Ray, these keep every node from looking beyond this machine.
        (home := Path(name)).joinpath("ray_bootstrap_config.yaml").write_text("{}")
        os.environ.update(
            XDG_CACHE_HOME=str((cache_folder() or home).parents[1]),
            HOME=name,
            RAY_TMPDIR=name,
            RAY_AUTH_TOKEN=os.urandom(32).hex(),
            RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
            RAY_USAGE_STATS_ENABLED="0",
            RAY_USAGE_STATS_REPORT_URL="http://127.0.0.1:9/",
        )
        os.chdir(home)
        Path("slow.py").write_text(_ALLOCATOR)
        Path("s.yaml").write_text(_SPEC)
        for k, first in enumerate(range(0, faults, _PER_SWEEP)):
            sweep = Sweep(home, ("fused", "cells")[k % 2])
            try:
                for kind in rng.choices(KINDS, k=min(_PER_SWEEP, faults - first)):
                    sweep.await_progress()
                    time.sleep(rng.random())
                    print(f"fault {tally.total() + 1}: {kind}", file=sys.stderr, flush=True)
                    sweep.inject(kind, rng)
                    tally[kind, sweep.engine] += 1
                sweep.await_progress()
                drops += sweep.finish()
                launches += sweep.launches
            finally:
                sweep.driver.kill()
                sweep.cluster.shutdown()
    for kind in KINDS:
        row(f"{kind}: under fused, cells", f"{tally[kind, 'fused']}, {tally[kind, 'cells']}")
    row(f"equal to a clean run, in {launches} launches", f"{drops:,} drops")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
