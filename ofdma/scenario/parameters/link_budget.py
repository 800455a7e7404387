"""The parameters that turn gains into rates, and the rates that users ask for."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator

from ofdma.scenario import parameter_tables
from ofdma.scenario.parameters.declaring import (
    ANY_CASE,
    Parameters,
    Real,
    declare,
    declare_radio,
    declare_rates,
    real_or,
)


class LinkBudget(Parameters):
    # fmt: off
    bandwidth_mhz: Annotated[Real, declare(
        "allocation", "MHz", "width of the band", ge=0.001, le=2000)] = 5.0
    tx_power_dbm: Annotated[Real, declare(
        "allocation", "dBm", "power budget of a cell", ge=-100, le=100)] = 43.0
    noise_figure_db: Annotated[Real, declare(
        "allocation", "dB", "noise above -174 dBm/Hz", ge=0, le=100)] = 0.0
    target_rate_kbps: Annotated[Real, declare(
        "allocation", "kbit/s", "target rate of a user", ge=0.1)] = 768.0
    rate_mix_kbps: Annotated[str, BeforeValidator(parameter_tables.rate_shares), declare(
        "allocation", "kbit/s", "a mix of target rates, as {rate: share of users}")] = ""
    link: Annotated[Literal["shannon", "tr36942", "cqi"], ANY_CASE, declare_radio(
        "allocation", "", "the curve from SINR to rate")] = "shannon"
    sinr_margin_db: Annotated[Real, declare_radio(
        "allocation", "dB", "by how much cells lower the SINR that they plan with",
        ge=-30, le=60)] = 0.0
    traffic: Annotated[Literal["fixed-rate", "full-buffer", "cbr", "ftp3"], ANY_CASE,
        declare_rates(
        "allocation", "", "what users ask for: a rate, any rate, packets or files")] = "fixed-rate"
    noise_dbm: Annotated[float | Literal["auto", "none"], real_or("auto", -250, 100, also="none"),
        declare_rates(
        "allocation", "dBm", "noise over the whole band; by default the thermal noise")] = "auto"
    sinr_cap_db: Annotated[float | Literal["none"], real_or("none", -30, 100), declare_rates(
        "allocation", "dB", "the highest SINR that users are judged by")] = "none"
    # fmt: on

    @property
    def has_targets(self) -> bool:
        """Whether each user asks for a steady rate."""
        return self.traffic in ("fixed-rate", "cbr")

    @property
    def sinr_cap(self) -> float:
        """`sinr_cap_db` as a ratio; infinite if there is none."""
        if self.sinr_cap_db == "none":
            return math.inf
        return 10 ** (self.sinr_cap_db / 10)

    @property
    def margin(self) -> float:
        """`sinr_margin_db` as a factor."""
        return 10 ** (self.sinr_margin_db / 10)
