"""Starting a private Ray or joining a running one, for the launch loop.

Left to itself, Ray listens on the LAN, looks up its address through a public resolver and asks
cloud metadata services where it is. All of that is switched off here.
"""

import atexit
import logging
import os
import re
import secrets
import site
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

import psutil
import ray
from ray._private import ray_constants, services
from ray._private.utils import get_num_cpus, read_ray_address
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]
from ray.exceptions import AuthenticationError

from cluster.errors import ClusterError
from cluster.runtime import cleanup, cores, jobs
from cluster.runtime.addresses import host_and_port
from ofdma.packages import hiding_file

PRIVATE = re.compile(r"/ofdma-\w{8}/session_")
"""Found in the paths of a launch's own Ray."""

_PATIENCE_S = 5
_LONGEST_FOLDER = 35
"""Ray puts sockets below its folder, and a socket's path ends at 103 bytes on macOS."""

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this keeps Ray on loopback
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` uploads the working folder
}

_UNUSED = ("start_monitor", "start_log_monitor", "start_api_server")
"""A private Ray needs no autoscaler, log relay or dashboard, and each is a Python to start."""


@contextmanager
def session(
    *, join: bool, address: str | None, cpus: int | None, notice: Callable[[str], None]
) -> Iterator[None]:
    """Be connected to Ray. A connection that the caller has made is used and left open."""
    if ray.is_initialized():
        if address:
            raise ClusterError("this process is connected to Ray already, so give no address")
        yield
        return
    found = _find(address, notice) if join or address else None
    if not found and cpus and cpus > (here := len(cores.allowed())):
        notice(f"This process may use {here} CPUs, so the launch plans for {here}, not {cpus}.")
        cpus = here
    folder = tempfile.gettempdir()
    short = len(os.fsencode(folder)) + len("/ofdma-12345678") <= _LONGEST_FOLDER
    with tempfile.TemporaryDirectory(
        prefix="ofdma-", dir=folder if short else "/tmp", ignore_cleanup_errors=True
    ) as scratch:
        others, started = set(psutil.Process().children()), set()
        try:
            try:
                if found:
                    _join(found, Path(scratch))
                else:
                    _start(cpus or _usable_cpus(), Path(scratch))
            finally:
                started = set(psutil.Process().children()) - others
            with cleanup.watching(scratch, started):
                yield
        finally:
            family = cleanup.family_of(started)
            with_timeout(ray.shutdown)
            AuthenticationTokenLoader.instance().reset_cache()
            cleanup.end(family)


def _usable_cpus() -> int:
    """Ray knows of quotas, but not of the affinity by which Slurm and taskset confine a job."""
    return max(1, min(len(cores.allowed()), int(get_num_cpus(True))))


def with_timeout(step: Callable[[], None]) -> None:
    """Make a call to Ray that blocks if the head is gone, and wait for it only so long."""
    thread = threading.Thread(target=step, daemon=True)
    thread.start()
    thread.join(_PATIENCE_S)
    if thread.is_alive():
        atexit.unregister(ray.shutdown)


def _heads_of_local_nodes() -> set[str]:
    """Of this user's raylets, wherever their folders are, but for other launches' private ones."""
    heads: set[str] = set()
    for process in psutil.process_iter(["name", "cmdline", "uids"]):
        words = process.info["cmdline"] or []
        ours = process.info["name"] == "raylet" and process.info["uids"].real == os.getuid()
        if ours and not PRIVATE.search(" ".join(words)):
            heads.update(w.partition("=")[2] for w in words if w.startswith("--gcs-address="))
    return heads


def _answers(address: str) -> bool:
    with suppress(ClusterError):
        probe(address)
        return True
    return False


def _find(address: str | None, notice: Callable[[str], None]) -> str | None:
    named = address or os.environ.get("RAY_ADDRESS")
    if named and named != "auto":
        probe(named)
        return named
    if (latest := read_ray_address()) and _answers(latest):
        return latest
    if len(others := sorted(filter(_answers, _heads_of_local_nodes()))) > 1:
        raise ClusterError(f"several Ray clusters run here: {', '.join(others)}. Give --address")
    if others:
        return others[0]
    if named:
        raise ClusterError("the address is `auto`, but no Ray cluster runs on this machine")
    notice("No Ray cluster is named or running, so this launch starts one on this machine.")
    return None


def probe(address: str, patience_s: float | None = None) -> None:
    """Fail in seconds where Ray would retry for minutes: its head answers an HTTP/2 greeting."""
    try:
        head = host_and_port(address)
    except ValueError as error:
        raise ClusterError(f"the {error}") from None
    try:
        with socket.create_connection(head, patience_s or _PATIENCE_S) as line:
            if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
                line.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + b"\0\0\0\x04\0\0\0\0\0")
                if line.recv(9)[3:4] != b"\x04":
                    raise OSError("something else listens there")
    except OSError as error:
        raise ClusterError(
            f"no Ray cluster answers at {address} ({error}). Check the address, and that "
            "`ray start --head` runs there"
        ) from None


def _join(address: str, scratch: Path) -> None:
    try:
        if not services.find_node_ids():
            raise ClusterError(
                f"this machine is not a node of the cluster at {address}. Launch on its head, or "
                f"first run `ray start --address {address} --num-cpus 0` here"
            )
        _init(scratch, jobs.environment(), address=address)
    except AuthenticationError:
        raise ClusterError(
            f"the cluster at {address} needs another authentication token. Copy ~/.ray/auth_token "
            "from its head, or set RAY_AUTH_TOKEN to that file's content. Before Ray 2.61, also "
            "set "
            "RAY_AUTH_MODE=token"
        ) from None
    except ClusterError:
        raise
    except (ConnectionError, RuntimeError) as error:
        raise ClusterError(
            f"cannot join the cluster at {address}: {error.__cause__ or error}"
        ) from error


def _start(cpus: int, scratch: Path) -> None:
    # With this file in their home, Ray's processes ask no cloud who they are.
    (scratch / "ray_bootstrap_config.yaml").write_text("{}")
    private = {
        "HOME": str(scratch),
        "RAY_AUTH_MODE": "token",  # the default only from Ray 2.61
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        # What workers would have found in the real home.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),  # noqa: PTH111
    }
    if "PYTHONPATH" in os.environ:  # own code brings its own search path
        entries = map(os.path.abspath, os.environ["PYTHONPATH"].split(os.pathsep))
        private["PYTHONPATH"] = os.pathsep.join(e for e in entries if not hiding_file([e]))
    options = {"num_cpus": cpus, "num_gpus": 0, "include_dashboard": False}
    with mock.patch.multiple("ray._private.node.Node", **dict.fromkeys(_UNUSED, mock.DEFAULT)):
        _init(scratch, private, address="local", _temp_dir=str(scratch), **options)


def _init(scratch: Path, environment: dict[str, str], **options: Any) -> None:
    """Connect from an empty folder: workers search the driver's for modules before ours."""
    AuthenticationTokenLoader.instance().reset_cache()
    with (
        mock.patch.dict(os.environ, _QUIET | environment),
        # Ray read these when it was imported, which may have been long ago.
        mock.patch.multiple(
            ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False
        ),
        # Ray would print to stdout of lost workers, which the pool reports, and of many actors.
        mock.patch("ray._private.worker.listen_error_messages"),
        chdir(scratch),
    ):
        Config.initialize("")  # reads the environment again
        ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
