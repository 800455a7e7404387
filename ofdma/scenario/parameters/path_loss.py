"""The parameters of the paper's channel: path loss, shadowing and the kind of fading."""

from typing import Annotated, Literal

from ofdma.scenario.parameters.declaring import (
    ANY_CASE,
    Parameters,
    Real,
    declare,
)


class PathLoss(Parameters):
    # fmt: off
    pathloss_intercept_db: Annotated[Real, declare(
        "channel", "dB", "path loss at 1 km", ge=0, le=250)] = 128.1
    pathloss_slope_db: Annotated[Real, declare(
        "channel", "dB", "path loss per decade of distance", ge=1, le=80)] = 37.6
    penetration_loss_db: Annotated[Real, declare(
        "channel", "dB", "further loss on every link", ge=0, le=100)] = 0.0
    shadowing_db: Annotated[Real, declare(
        "channel", "dB", "standard deviation of the shadowing", ge=0, le=30)] = 8.0
    shadowing_correlation: Annotated[Real, declare(
        "channel", "", "correlation of a user's shadowing between sites", ge=0, le=1)] = 0.0
    fading: Annotated[Literal["rayleigh", "none", "tr38901"], ANY_CASE, declare(
        "channel", "", "fading per link and PRB")] = "rayleigh"
    # fmt: on
