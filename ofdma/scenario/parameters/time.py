"""The parameters that make a drop an episode of slots: motion, schedulers and packets."""

from typing import Annotated, Literal

from pydantic import PlainValidator

from ofdma.scenario.algorithms import SCHEDULERS, canonical_name
from ofdma.scenario.parameters.declaring import Parameters, Real, Whole, declare_time, real_or

_LIGHT_M_PER_S = 299_792_458.0


def _scheduler(name: object) -> str:
    return canonical_name(name, SCHEDULERS)


class Time(Parameters):
    # fmt: off
    slots: Annotated[Whole, declare_time(
        "", "slots that are measured; with 0 a drop is a snapshot", ge=0, le=10**9)] = 0
    warmup_slots: Annotated[Whole, declare_time(
        "", "slots that run before those, and are not measured", ge=0, le=10**9)] = 0
    slot_ms: Annotated[Real, declare_time(
        "ms", "length of a slot", ge=0.001, le=10_000)] = 1.0
    speed_kmh: Annotated[Real, declare_time(
        "km/h", "speed of the users, which sets how fast their fading changes",
        ge=0, le=2000)] = 3.0
    scheduler: Annotated[str, PlainValidator(_scheduler), declare_time(
        "", "who gets each PRB in each slot")] = "pf"
    pf_window_slots: Annotated[Real, declare_time(
        "", "slots over which a user's rate is averaged", ge=1, le=1e9)] = 100.0
    csi_delay_slots: Annotated[Whole, declare_time(
        "", "age of the SINRs that a cell knows", ge=0, le=1000)] = 4
    olla_step_db: Annotated[Real, declare_time(
        "dB", "by how much a failed block raises its user's offset; 0 is no outer loop",
        ge=0, le=20)] = 0.5
    bler_target: Annotated[Real, declare_time(
        "", "share of failed blocks that the outer loop aims at", ge=1e-6, le=0.99)] = 0.1
    packet_bits: Annotated[float | Literal["auto"], real_or("auto", 1, 1e12), declare_time(
        "bit", "size of a packet or file; 5,120 under cbr, and 4,000,000 under ftp3")] = "auto"
    period_slots: Annotated[Whole, declare_time(
        "", "cbr: slots from one packet of a user to the next", ge=1, le=10**9)] = 20
    deadline_slots: Annotated[Whole, declare_time(
        "", "slots within which a packet is delivered or discarded; 0 is no deadline",
        ge=0, le=10**9)] = 0
    files_per_s: Annotated[Real, declare_time(
        "1/s", "ftp3: files that arrive for each user", ge=1e-9, le=1e6)] = 0.1
    replan_slots: Annotated[Whole, declare_time(
        "", "planned: slots from one plan to the next", ge=1, le=10**9)] = 20
    round_ms: Annotated[Real, declare_time(
        "ms", "planned: what each round of messages adds to a plan's delay", ge=0, le=1e6)] = 1.0
    # fmt: on

    @property
    def is_episode(self) -> bool:
        return self.slots > 0

    @property
    def all_slots(self) -> int:
        """The warm-up and the measured slots together."""
        return self.warmup_slots + self.slots

    @property
    def has_own_scheduler(self) -> bool:
        return self.scheduler not in SCHEDULERS

    @property
    def follows_plans(self) -> bool:
        return self.is_episode and self.scheduler == "planned"

    @property
    def uses_allocator(self) -> bool:
        """Whether `allocator` and `power` run: once in a snapshot, or for each plan."""
        return self.follows_plans or not self.is_episode

    def doppler_per_slot(self, carrier_ghz: float) -> float:
        """The greatest Doppler shift, in turns of phase for each slot."""
        shift_hz = self.speed_kmh / 3.6 * carrier_ghz * 1e9 / _LIGHT_M_PER_S
        return shift_hz * self.slot_ms / 1000
