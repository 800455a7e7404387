"""The parameters of 3GPP TR 38.901: its propagation scenarios and its antenna."""

from typing import Annotated, Literal

from ofdma.scenario.parameters.declaring import (
    ANY_CASE,
    Parameters,
    Real,
    Whole,
    declare_radio,
    real_or,
)


class Tr38901(Parameters):
    # fmt: off
    propagation: Annotated[Literal["log-distance", "uma", "umi", "rma"], ANY_CASE, declare_radio(
        "channel", "", "the paper's path loss, or a scenario of TR 38.901")] = "log-distance"
    carrier_ghz: Annotated[Real, declare_radio(
        "channel", "GHz", "carrier frequency", ge=0.1, le=300)] = 3.5
    site_height_m: Annotated[float | Literal["auto"], real_or("auto", 1, 1000), declare_radio(
        "channel", "m", "height of the antennas; 25 in UMa, 10 in UMi, 35 in RMa")] = "auto"
    user_height_m: Annotated[Real, declare_radio(
        "channel", "m", "height of a user above the ground or its floor", ge=0.1, le=300)] = 1.5
    indoor_share: Annotated[float | Literal["auto"], real_or("auto", 0, 1), declare_radio(
        "channel", "", "share of users indoors; 0.8, or 0.5 in RMa")] = "auto"
    high_loss_share: Annotated[Real, declare_radio(
        "channel", "", "share of indoor users in high-loss buildings", ge=0, le=1)] = 0.5
    in_car_share: Annotated[float | Literal["auto"], real_or("auto", 0, 1), declare_radio(
        "channel", "", "share of outdoor users in cars; 0, or 1 in RMa")] = "auto"
    los: Annotated[Literal["random", "always", "never"], ANY_CASE, declare_radio(
        "channel", "", "whether a link has a line of sight")] = "random"
    antenna: Annotated[Literal["auto", "parabolic", "tr38901"], ANY_CASE, declare_radio(
        "channel", "", "a sector's pattern; by default that of the propagation model")] = "auto"
    antenna_elements: Annotated[Whole, declare_radio(
        "channel", "", "elements in the column of TR 38.901's antenna", ge=1, le=64)] = 10
    downtilt_deg: Annotated[Real, declare_radio(
        "channel", "degree", "electrical tilt of that column", ge=-90, le=90)] = 12.0
    # fmt: on
