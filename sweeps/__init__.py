"""Specs, the launch loop and the command line."""

from typing import TYPE_CHECKING, Any

from sweeps.errors import SpecError

if TYPE_CHECKING:
    from sweeps.run.launching import launch

__all__ = ["SpecError", "launch"]


def __getattr__(name: str) -> Any:
    """`launch` loads on first use, so that the command starts without xarray."""
    if name == "launch":
        from ofdma.__main__ import require_packages

        require_packages()
        from sweeps.run.launching import launch

        return launch
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
