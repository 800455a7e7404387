"""Specs, the launch loop and the command line."""

from typing import TYPE_CHECKING, Any

import ofdma  # noqa: F401  # so that old pickles find the modules that have moved from here
from sweeps.errors import SpecError

if TYPE_CHECKING:
    from sweeps.run.launching import launch

__all__ = ["SpecError", "launch"]


def __getattr__(name: str) -> Any:
    """`launch` loads on first use, so that the command starts without xarray."""
    if name == "launch":
        from ofdma.packages import require_packages

        require_packages()
        from sweeps.run.launching import launch

        return launch
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
