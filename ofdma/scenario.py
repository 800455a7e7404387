"""The parameters of the model, each declared once."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from operator import attrgetter
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from ofdma import limits, parameter_tables
from ofdma.algorithms import ALLOCATORS, POWERS, canonical_name
from ofdma.site_table import SiteTable, site_table


class UndefinedCombinationError(ValueError):
    """Algorithms that cannot be combined. A grid skips such points."""


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


Whole = Annotated[int, BeforeValidator(_number)]
Real = Annotated[float, BeforeValidator(_number)]
_ANY_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


def _allocator(name: object) -> str:
    return canonical_name(name)


def _power(name: object) -> str:
    return canonical_name(name, POWERS)


def _real_or(word: str, low: float, high: float) -> PlainValidator:
    def check(value: Any) -> float | str:
        if str(value).lower() == word:
            return word
        with suppress(TypeError, ValueError):
            if low <= float(value) <= high and not isinstance(value, bool):
                return float(value)
        raise ValueError(f"it must be {word}, or a number from {low:g} to {high:g}")

    bounded = Annotated[float, Field(ge=low, le=high)]
    return PlainValidator(check, json_schema_input_type=bounded | Literal[word])


def _declare(stage: str, unit: str, text: str, topic: str = "paper", **bounds: Any) -> Any:
    """`stage` is the first step that the parameter affects; points share the steps before it."""
    return Field(
        description=text, json_schema_extra={"stage": stage, "unit": unit, "topic": topic}, **bounds
    )


_radio = partial(_declare, topic="radio")
"""Declares a parameter that goes beyond the paper's radio."""


class Scenario(BaseModel):
    """One point of a study: a network, its traffic and the algorithms that serve it.

    Frozen and validated; a bad value raises ValueError. A default never changes, because a stored
    point is known by the values that differ from the defaults.

    Parameters
    ----------
    **values
        Any parameter of a spec, and `options` as a mapping. Its name ends in its unit, and
        `ofdma-sweep parameters` lists all.

    Examples
    --------
    >>> scenario = Scenario(sectors=3, users_per_cell=10)
    >>> scenario.cells, round(scenario.prb_khz, 1)
    (21, 208.3)
    """

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False, defer_build=True)

    # fmt: off
    rings: Annotated[Whole, _declare(
        "channel", "", "hexagonal rings of sites round the centre one", ge=0, le=6)] = 1
    sectors: Annotated[Whole, _declare(
        "channel", "", "cells per site: 1 or 3", ge=1, le=3)] = 1
    wrap_around: Annotated[bool, _declare(
        "channel", "", "each link uses the nearest image of its site")] = False
    site_distance_m: Annotated[Real, _declare(
        "channel", "m", "distance between neighbouring sites", ge=1, le=1e6)] = 500.0
    min_distance_m: Annotated[Real, _declare(
        "channel", "m", "least distance from a user to a site", ge=0)] = 35.0
    users_per_cell: Annotated[Whole, _declare(
        "channel", "", "users per cell, N", ge=0, le=limits.MAX_USERS)] = 24
    users_by_cell: Annotated[str, BeforeValidator(parameter_tables.user_counts), _declare(
        "channel", "", "cells with another number of users, as {cell: users}")] = ""
    association: Annotated[Literal["nearest", "strongest", "best-server"], _ANY_CASE, _declare(
        "channel", "", "which cell serves a user")] = "nearest"
    prbs: Annotated[Whole, _declare(
        "channel", "", "PRBs in the band", ge=2, le=limits.MAX_PRBS)] = 24
    pathloss_intercept_db: Annotated[Real, _declare(
        "channel", "dB", "path loss at 1 km", ge=0, le=250)] = 128.1
    pathloss_slope_db: Annotated[Real, _declare(
        "channel", "dB", "path loss per decade of distance", ge=1, le=80)] = 37.6
    penetration_loss_db: Annotated[Real, _declare(
        "channel", "dB", "further loss on every link", ge=0, le=100)] = 0.0
    shadowing_db: Annotated[Real, _declare(
        "channel", "dB", "standard deviation of the shadowing", ge=0, le=30)] = 8.0
    shadowing_correlation: Annotated[Real, _declare(
        "channel", "", "correlation of a user's shadowing between sites", ge=0, le=1)] = 0.0
    fading: Annotated[Literal["rayleigh", "none", "tr38901"], _ANY_CASE, _declare(
        "channel", "", "fading per link and PRB")] = "rayleigh"
    antenna_beamwidth_deg: Annotated[Real, _declare(
        "channel", "degree", "3 dB beamwidth of a sector", ge=5, le=360)] = 70.0
    antenna_cap_db: Annotated[Real, _declare(
        "channel", "dB", "greatest attenuation of a sector's pattern", ge=0, le=60)] = 20.0
    antenna_gain_dbi: Annotated[Real, _declare(
        "channel", "dBi", "gain of a sector on its boresight", ge=-30, le=60)] = 14.0
    sector_bearing_deg: Annotated[Real, _radio(
        "channel", "degree", "boresight of a site's first sector, anticlockwise from the east",
        ge=-360, le=360)] = 30.0
    sites: Annotated[str, PlainValidator(site_table), _radio(
        "channel", "", "real sites in place of the grid, as {file: sites.csv}")] = ""

    propagation: Annotated[Literal["log-distance", "uma", "umi", "rma"], _ANY_CASE, _radio(
        "channel", "", "the paper's path loss, or a scenario of TR 38.901")] = "log-distance"
    carrier_ghz: Annotated[Real, _radio(
        "channel", "GHz", "carrier frequency", ge=0.1, le=300)] = 3.5
    site_height_m: Annotated[float | Literal["auto"], _real_or("auto", 1, 1000), _radio(
        "channel", "m", "height of the antennas; 25 in UMa, 10 in UMi, 35 in RMa")] = "auto"
    user_height_m: Annotated[Real, _radio(
        "channel", "m", "height of a user above the ground or its floor", ge=0.1, le=300)] = 1.5
    indoor_share: Annotated[float | Literal["auto"], _real_or("auto", 0, 1), _radio(
        "channel", "", "share of users indoors; 0.8, or 0.5 in RMa")] = "auto"
    high_loss_share: Annotated[Real, _radio(
        "channel", "", "share of indoor users in high-loss buildings", ge=0, le=1)] = 0.5
    in_car_share: Annotated[float | Literal["auto"], _real_or("auto", 0, 1), _radio(
        "channel", "", "share of outdoor users in cars; 0, or 1 in RMa")] = "auto"
    los: Annotated[Literal["random", "always", "never"], _ANY_CASE, _radio(
        "channel", "", "whether a link has a line of sight")] = "random"
    antenna: Annotated[Literal["auto", "parabolic", "tr38901"], _ANY_CASE, _radio(
        "channel", "", "a sector's pattern; by default that of the propagation model")] = "auto"
    antenna_elements: Annotated[Whole, _radio(
        "channel", "", "elements in the column of TR 38.901's antenna", ge=1, le=64)] = 10
    downtilt_deg: Annotated[Real, _radio(
        "channel", "degree", "electrical tilt of that column", ge=-90, le=90)] = 12.0

    delay_spread_ns: Annotated[float | Literal["none"], _real_or("none", 0, 1e5), _radio(
        "channel", "ns", "rms delay spread; with none, PRBs fade independently")] = "none"
    rician_k_db: Annotated[float | Literal["none"], _real_or("none", -50, 60), _radio(
        "channel", "dB", "power of a direct ray over the scattered power")] = "none"
    csi_correlation: Annotated[Real, _radio(
        "channel", "", "correlation of the real fading with the known one", ge=-1, le=1)] = 1.0

    bandwidth_mhz: Annotated[Real, _declare(
        "allocation", "MHz", "width of the band", ge=0.001, le=2000)] = 5.0
    tx_power_dbm: Annotated[Real, _declare(
        "allocation", "dBm", "power budget of a cell", ge=-100, le=100)] = 43.0
    noise_figure_db: Annotated[Real, _declare(
        "allocation", "dB", "noise above -174 dBm/Hz", ge=0, le=100)] = 0.0
    target_rate_kbps: Annotated[Real, _declare(
        "allocation", "kbit/s", "target rate of a user", ge=0.1)] = 768.0
    rate_mix_kbps: Annotated[str, BeforeValidator(parameter_tables.rate_shares), _declare(
        "allocation", "kbit/s", "a mix of target rates, as {rate: share of users}")] = ""
    link: Annotated[Literal["shannon", "tr36942", "cqi"], _ANY_CASE, _radio(
        "allocation", "", "the curve from SINR to rate")] = "shannon"
    sinr_margin_db: Annotated[Real, _radio(
        "allocation", "dB", "by how much cells lower the SINR that they plan with",
        ge=-30, le=60)] = 0.0
    max_prbs: Annotated[Whole, _declare(
        "allocation", "", "most PRBs per user, M", ge=1)] = 2
    allocator: Annotated[str, PlainValidator(_allocator), _declare(
        "allocation", "", "how a cell assigns its PRBs")] = "mwdg"
    ffr_edge_sinr_db: Annotated[Real, _declare(
        "allocation", "dB", "FFR-B: wideband SINR below which a user is an edge user",
        ge=-100, le=100)] = 0.0
    ffr_power_ratio_db: Annotated[Real, _declare(
        "allocation", "dB", "FFR-B: edge power over centre power", ge=0, le=40)] = 3.0

    dpra_tolerance_db: Annotated[Real, _declare(
        "dpra", "dB", "largest power move that counts as settled", ge=0, le=100)] = 0.1
    dpra_max_rounds: Annotated[Whole, _declare(
        "dpra", "", "most rounds of one DPRA run", ge=1, le=100_000)] = 100
    message_loss: Annotated[Real, _declare(
        "dpra", "", "probability that a cell misses another's power vector", ge=0, le=1)] = 0.0
    message_delay_rounds: Annotated[Whole, _declare(
        "dpra", "", "rounds by which a power vector arrives late", ge=0, le=50)] = 0
    power_step_db: Annotated[Real, _declare(
        "dpra", "dB", "step to which announced powers are rounded up", ge=0, le=100)] = 0.0

    power: Annotated[str, PlainValidator(_power), _declare(
        "rounds", "", "power control after the allocation")] = "dpra"
    ipp_rounds: Annotated[Whole, _declare(
        "rounds", "", "rounds of allocation and DPRA, J", ge=1, le=100)] = 1
    ipp_mode: Annotated[Literal["protected", "paper"], _ANY_CASE, _declare(
        "rounds", "", "how rounds after the first allocate")] = "protected"
    # fmt: on

    @model_validator(mode="before")
    @classmethod
    def _check_names(cls, values: Any) -> Any:
        """`options` is no field, since in a dataset each option is a coordinate of its own."""
        if isinstance(values, dict):
            for name in values.keys() - cls.model_fields.keys() - {"options"}:
                raise ValueError(f"{name} is no parameter")
            if not isinstance(options := (values := dict(values)).pop("options", {}), Mapping):
                raise ValueError("options must be a mapping, like {'step': 0.5}")
            values |= {"options": dict(sorted(options.items()))} if options else {}
        return values

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from before a parameter existed has its default."""
        whole = {
            "__dict__": DEFAULTS | state["__dict__"],
            "__pydantic_extra__": state.get("__pydantic_extra__") or {},
        }
        super().__setstate__(state | whole)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        self._check_geometry()
        if self.max_prbs >= self.prbs:
            raise ValueError(
                f"max_prbs is {self.max_prbs}, but it must be less than prbs ({self.prbs})",
            )
        if self.rate_mix_kbps and self.target_rate_kbps != DEFAULTS["target_rate_kbps"]:
            raise ValueError(
                "target_rate_kbps has no effect beside rate_mix_kbps. Give one of the two",
            )
        self._check_algorithms()
        return self

    def _check_geometry(self) -> None:
        if self.sectors == 2:
            raise ValueError("sectors is 2, but it must be 1 or 3")
        if self.min_distance_m >= self.site_distance_m / 2 and not self.sites:
            raise ValueError(
                f"min_distance_m is {self.min_distance_m:g}, but a cell ends "
                f"{self.site_distance_m / 2:g} m from its site (site_distance_m is "
                f"{self.site_distance_m:g}). Lower the first or raise the second",
            )
        for cell, _ in parameter_tables.entries(self.users_by_cell):
            if cell >= self.cells:
                raise ValueError(
                    f"users_by_cell names cell {cell:g}, but the cells are 0 to {self.cells - 1}",
                )
        size = (
            4
            * (self.cells if self.sites else min(self.cells, self.grid_cells)) ** 2
            * self.typical_users
            * self.prbs
        )
        if size > limits.MAX_DROP_BYTES:
            raise ValueError(
                f"one drop needs {size >> 20:,} MiB of gains, and the limit is "
                f"{limits.MAX_DROP_BYTES >> 20} MiB. Lower rings, users_per_cell or prbs",
            )

    def _check_algorithms(self) -> None:
        if self.fading == "tr38901" and self.propagation == "log-distance":
            raise UndefinedCombinationError("fading: tr38901 needs propagation: uma, umi or rma")
        if self.users_by_cell and self.association == "best-server":
            raise UndefinedCombinationError("best-server has no quota, so no users_by_cell")
        if self.sets_own_powers and (self.power != "dpra" or self.ipp_rounds > 1):
            raise UndefinedCombinationError(
                f"{self.allocator} sets its own powers; it needs the default power and ipp_rounds"
            )
        if self.sets_own_powers and (
            self.message_loss or self.message_delay_rounds or self.power_step_db
        ):
            raise UndefinedCombinationError(
                f"{self.allocator} needs a perfect backhaul, with no message_loss, "
                f"message_delay_rounds or power_step_db"
            )
        if self.central and self.power != "uniform":
            raise UndefinedCombinationError(
                f"{self.allocator} takes no DPRA or IPP; it needs power: uniform",
            )
        if self.ipp_rounds > 1 and self.power != "dpra":
            raise UndefinedCombinationError("ipp_rounds above 1 needs power: dpra")
        if self.allocator in ALLOCATORS and ALLOCATORS[self.allocator].lists_sets:
            limits.check_sets(self.most_users, self.prbs, self.max_prbs)

    @property
    def cells(self) -> int:
        return len(self.site_table.rows) if self.sites else self.grid_cells

    @property
    def grid_cells(self) -> int:
        return (1 + 3 * self.rings * (self.rings + 1)) * self.sectors

    @property
    def most_users(self) -> int:
        """The length of the user axis: the users of the fullest cell, and at least 1."""
        users = self.typical_users
        if self.association != "best-server":
            return users
        # On a grid the cells' shares are nearly equal, and this room is never used up.
        room = (
            int(1.5 * users + 8 * users**0.5 + 8)
            if type(self) is Scenario and not self.sites
            else limits.MAX_USERS
        )
        return max(1, min(room, self.cells * self.users_per_cell, limits.MAX_USERS))

    @property
    def typical_users(self) -> int:
        counts = self.user_counts(self.cells) if self.users_by_cell else [self.users_per_cell]
        return max(1, *counts)

    @property
    def options(self) -> Mapping[str, Any]:
        """Keyword arguments for the own functions that declare them."""
        return (self.__pydantic_extra__ or {}).get("options", {})  # type: ignore[no-any-return]

    @property
    def own_functions(self) -> list[str]:
        return [name for name in (self.allocator, self.power) if ":" in name]

    @property
    def has_own_power(self) -> bool:
        return self.power not in POWERS

    @property
    def sets_own_powers(self) -> bool:
        """Whether the allocator also chooses the powers."""
        return self.allocator in ALLOCATORS and bool(ALLOCATORS[self.allocator].scheme)

    @property
    def site_table(self) -> SiteTable:
        assert isinstance(self.sites, SiteTable)
        return self.sites

    @property
    def power_scale(self) -> list[float]:
        """By cell: its budget over `tx_power_dbm`."""
        if not self.sites:
            return [1.0] * self.cells
        stated = (row.power_dbm for row in self.site_table.rows)
        return [1.0 if dbm is None else 10 ** ((dbm - self.tx_power_dbm) / 10) for dbm in stated]

    @property
    def has_column(self) -> bool:
        """Whether sectors have the antenna of TR 38.901."""
        standard = self.antenna == "auto" and self.propagation != "log-distance"
        return (standard or self.antenna == "tr38901") and (self.sectors == 3 or bool(self.sites))

    @property
    def is_papers_network(self) -> bool:
        turned = self.sectors == 3 and self.sector_bearing_deg != DEFAULTS["sector_bearing_deg"]
        other = self.sites or self.has_column or self.association == "best-server"
        return self.propagation == "log-distance" and not (turned or other)

    @property
    def has_multipath(self) -> bool:
        """Whether fading is more than Rayleigh's, independent between PRBs."""
        return self.fading == "tr38901" or (self.delay_spread_ns, self.rician_k_db) != ("none",) * 2

    @property
    def is_stale(self) -> bool:
        return self.csi_correlation != 1 and self.fading != "none"

    @property
    def margin(self) -> float:
        return 10 ** (self.sinr_margin_db / 10)

    @property
    def central(self) -> bool:
        """Whether the allocator needs all cells in one place."""
        return self.allocator in ALLOCATORS and ALLOCATORS[self.allocator].central

    @property
    def prb_khz(self) -> float:
        return 1e3 * self.bandwidth_mhz / self.prbs

    @property
    def uniform_power_w(self) -> float:
        return 10 ** (self.tx_power_dbm / 10 - 3) / self.prbs

    @property
    def noise_w(self) -> float:
        """Noise power on one PRB."""
        return 10 ** ((self.noise_figure_db - 174) / 10) * self.prb_khz

    @property
    def stages(self) -> tuple[str, ...]:
        """The power schemes that a drop goes through, by their names in `SCHEMES`."""
        if self.sets_own_powers:
            return (ALLOCATORS[self.allocator].scheme,)
        if self.power == "uniform":
            return ("uniform",)
        return (
            "uniform",
            "own" if self.has_own_power else self.power,
            *[self.ipp_mode] * (self.ipp_rounds - 1),
        )

    @property
    def power_rounds(self) -> int:
        """How many times DPRA runs."""
        return self.ipp_rounds if self.power == "dpra" else 0

    def user_counts(self, cells: int) -> list[int]:
        """The number of users in each of the first `cells` cells."""
        named = dict(parameter_tables.entries(self.users_by_cell))
        return [int(named.get(cell, self.users_per_cell)) for cell in range(cells)]

    def changes(self) -> dict[str, Any]:
        """The parameters that differ from their defaults."""
        values = vars(self)
        changed = {name: values[name] for name in DEFAULTS if values[name] != DEFAULTS[name]}
        return changed | ({"options": self.options} if self.options else {})

    def identity(self) -> str:
        """A name for this point that neither spelling nor later parameters change."""
        # Adding 0.0 turns -0.0 into 0.0.
        values = {k: v + 0.0 if isinstance(v, float) else v for k, v in self.changes().items()}
        if self.options:  # JSON would not tell a tuple from a list, nor take every dict
            values["options"] = {
                name: {"python": repr(value)} if isinstance(value, list | tuple | dict) else value
                for name, value in self.options.items()
            }
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:15]


class ExternalScenario(Scenario):
    """A scenario on gains from outside, which have another number of cells than its grid."""

    external_cells: int

    @property
    def cells(self) -> int:
        return self.external_cells


DEFAULTS: dict[str, Any] = {name: field.default for name, field in Scenario.model_fields.items()}
DECLARED: dict[str, dict[str, Any]] = {
    name: {**field.json_schema_extra, "help": field.description}  # type: ignore[dict-item]
    for name, field in Scenario.model_fields.items()
}


def names_of(*stages: str) -> list[str]:
    return [name for name, declared in DECLARED.items() if declared["stage"] in stages]


_channel_values = attrgetter(*names_of("channel"))


def channel_key(scenario: Scenario) -> tuple[Any, ...]:
    """Equal for scenarios that have the same gains, on which band and power can have a bearing."""
    band = scenario.bandwidth_mhz if scenario.has_multipath else None
    return (*_channel_values(scenario), band, scenario.tx_power_dbm if scenario.sites else None)


allocation_key = attrgetter(*names_of("allocation"))
dpra_key = attrgetter(*names_of("dpra"))
