"""The parameters of fading beyond Rayleigh's: delay spread, a direct ray, and stale knowledge."""

from typing import Annotated, Literal

from ofdma.scenario.parameters.declaring import (
    Parameters,
    Real,
    declare_radio,
    real_or,
)


class Multipath(Parameters):
    # fmt: off
    delay_spread_ns: Annotated[float | Literal["none"], real_or("none", 0, 1e5), declare_radio(
        "channel", "ns", "rms delay spread; with none, PRBs fade independently")] = "none"
    rician_k_db: Annotated[float | Literal["none"], real_or("none", -50, 60), declare_radio(
        "channel", "dB", "power of a direct ray over the scattered power")] = "none"
    csi_correlation: Annotated[Real, declare_radio(
        "channel", "", "correlation of the real fading with the known one", ge=-1, le=1)] = 1.0
    # fmt: on
