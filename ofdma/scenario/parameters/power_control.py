"""The parameters of power control, of the backhaul that it uses, and of IPP."""

from typing import Annotated, Literal

from pydantic import PlainValidator

from ofdma.scenario.algorithms import POWERS, canonical_name
from ofdma.scenario.parameters.declaring import (
    ANY_CASE,
    Parameters,
    Real,
    Whole,
    declare,
    declare_rates,
)


def _power(name: object) -> str:
    return canonical_name(name, POWERS)


class PowerControl(Parameters):
    # fmt: off
    dpra_tolerance_db: Annotated[Real, declare(
        "dpra", "dB", "largest power move that counts as settled", ge=0, le=100)] = 0.1
    dpra_max_rounds: Annotated[Whole, declare(
        "dpra", "", "most rounds of DPRA, WMMSE or an own scheme", ge=1, le=100_000)] = 100
    message_loss: Annotated[Real, declare(
        "dpra", "", "probability that a cell misses another's power vector", ge=0, le=1)] = 0.0
    message_delay_rounds: Annotated[Whole, declare(
        "dpra", "", "rounds by which a power vector arrives late", ge=0, le=50)] = 0
    power_step_db: Annotated[Real, declare(
        "dpra", "dB", "step to which announced powers are rounded up", ge=0, le=100)] = 0.0
    power: Annotated[str, PlainValidator(_power), declare(
        "rounds", "", "power control after the allocation")] = "dpra"
    ipp_rounds: Annotated[Whole, declare(
        "rounds", "", "rounds of allocation and DPRA, J", ge=1, le=100)] = 1
    ipp_mode: Annotated[Literal["protected", "paper"], ANY_CASE, declare(
        "rounds", "", "how rounds after the first allocate")] = "protected"
    wmmse_weights: Annotated[Literal["equal", "fair"], ANY_CASE, declare_rates(
        "dpra", "", "WMMSE raises the sum of the users' rates, or of their logarithms")] = "equal"
    wmmse_tolerance: Annotated[Real, declare_rates(
        "dpra", "", "WMMSE stops once a round adds less to that sum; with 0 it runs every round",
        ge=0, le=1000)] = 0.0
    # fmt: on

    @property
    def has_own_power(self) -> bool:
        return self.power not in POWERS

    @property
    def has_perfect_backhaul(self) -> bool:
        return not (self.message_loss or self.message_delay_rounds or self.power_step_db)

    @property
    def power_rounds(self) -> int:
        """How many times DPRA runs."""
        return self.ipp_rounds if self.power == "dpra" else 0
