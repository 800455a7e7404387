"""Settings that have no effect on a scenario, or that lie outside the range of its models.

A launch prints these notes, and `simulate` gives them as warnings.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from ofdma.scenario import Scenario, names_of

_GRID = ["rings", "sectors", "wrap_around", "site_distance_m", "sector_bearing_deg"]
_LOG_DISTANCE = ["pathloss_intercept_db", "pathloss_slope_db", "shadowing_correlation"]
_TR38901 = ["carrier_ghz", "indoor_share", "high_loss_share", "in_car_share", "los"]
_PARABOLA = ["antenna_beamwidth_deg", "antenna_cap_db", "antenna_gain_dbi"]
_COLUMN = ["antenna_elements", "downtilt_deg"]
_FFR = ["ffr_edge_sinr_db", "ffr_power_ratio_db"]
_DPRA = names_of("dpra")
_WMMSE = ["wmmse_tolerance", "wmmse_weights"]
_TARGETS = ["target_rate_kbps", "rate_mix_kbps", "max_prbs"]
_FADING = ["fading", "delay_spread_ns", "rician_k_db", "csi_correlation"]
_SITE_HEIGHTS_M = {"uma": (25, 25), "umi": (10, 10), "rma": (10, 150)}


class Idle(NamedTuple):
    """Parameters that cannot affect a scenario."""

    names: list[str]
    reason: str


class Range(NamedTuple):
    name: str
    values: list[float]
    low: float
    high: float


def notes(scenario: Scenario, unsaid: Collection[str] = ()) -> Iterator[str]:
    """One sentence for each thing that the user should know, but for idle parameters `unsaid`."""
    changed = scenario.changes()
    for name, reason in idle_parameters(scenario).items():
        if name in changed and name not in unsaid:
            yield f"{name} has no effect {reason}."
    if scenario.sites:
        for caution in scenario.site_table.cautions:
            yield f"Warning: {caution}"
        if scenario.site_table.tilts_deg and not scenario.has_column:
            yield "The sites' tilts have no effect on a parabolic antenna."
    if scenario.propagation != "log-distance" and not scenario.has_own_channel:
        yield from _beyond_tr38901(scenario)


def hints(scenario: Scenario) -> Iterator[str]:
    """Settings that work, but may not mean what the user takes them for. A launch says so."""
    has_quota = scenario.association != "best-server"
    if scenario.is_poisson and has_quota and not scenario.has_own_channel:
        yield (
            f"Under association: {scenario.association}, small and large Poisson cells have as "
            "many users. For users that are even over the area, choose best-server."
        )
    if scenario.power == "soft-reuse" and not scenario.has_sites:
        yield "These gains have no sites, so under soft-reuse cell k boosts the third k mod 3."
    names_algorithms = {"allocator", "power"} & scenario.model_fields_set
    if names_algorithms and scenario.power == "dpra" and not scenario.uses_allocator:
        yield (
            f"Warning: scheduler: {scenario.scheduler} runs neither mwdg nor dpra. To run them "
            "over time, choose scheduler: planned."
        )
    ends_on_targets = scenario.power == "dpra" and scenario.sinr_margin_db <= 0
    if scenario.follows_plans and ends_on_targets and scenario.olla_step_db > 0:
        yield (
            "Plans by dpra or joint give each user exactly its rate, so a queue never recovers "
            "from a failed block or a late plan. sinr_margin_db leaves room for that."
        )
    if ":" in scenario.allocator and not scenario.has_targets:
        without_targets = "ftp3" if scenario.traffic == "ftp3" else "full buffers"
        yield f"Under {without_targets}, {scenario.allocator} gets the target 0 for every user."
    if scenario.has_targets and scenario.uses_allocator and scenario.sinr_cap_db != "none":
        yield (
            "Cells plan without sinr_cap_db, so a user that needs a higher SINR is dropped. "
            "link: tr36942 and cqi have ceilings that cells plan with."
        )


def idle_parameters(scenario: Scenario) -> dict[str, str]:
    """The parameters that cannot affect the scenario's results, each with the reason."""
    reasons: dict[str, str] = {}
    topics = (_of_own_channel, _of_layout, _of_antennas, _of_propagation, _of_time, _of_algorithms)
    for topic in topics:
        for names, reason in topic(scenario):
            for name in names:
                reasons.setdefault(name, reason)
    if scenario.is_episode and scenario.fading != "none":  # it sets the Doppler shift on any gains
        reasons.pop("carrier_ghz", None)
    return reasons


def without_effect(scenario: Scenario) -> set[str]:
    """What a point's label leaves out: idle parameters, and algorithms that never run."""
    names = set(idle_parameters(scenario))
    if not scenario.uses_allocator:
        names.add("allocator")
    if scenario.power == "dpra" and (scenario.sets_own_powers or not scenario.uses_allocator):
        names.add("power")
    if scenario.sets_own_powers or scenario.power != "dpra":
        names.add("ipp_rounds")
    return names


def parameters_of_algorithms(scenario: Scenario) -> set[str]:
    """Of the parameters that only some algorithms have, those that this scenario's do."""
    of_some = {*_FFR, *_DPRA, *_TARGETS, "ipp_mode", "reuse_ratio_db", *names_of("slots")}
    return of_some - idle_parameters(scenario).keys()


def _of_own_channel(scenario: Scenario) -> Iterator[Idle]:
    if scenario.has_own_channel:
        kept = ["channel_model", "prbs", *_FADING]
        replaced = [name for name in names_of("channel") if name not in kept]
        yield Idle(replaced, f"on the gains of {scenario.channel_model}")
    if scenario.gains_come_faded:
        yield Idle(_FADING, f"on {scenario.channel_model}, whose gains have an axis of PRBs")


def _of_layout(scenario: Scenario) -> Iterator[Idle]:
    if scenario.sites:
        rows = scenario.site_table.rows
        yield Idle(_GRID, "beside sites from a file")
        if all(row.power_dbm is not None for row in rows):
            yield Idle(["tx_power_dbm"], "where every row of the sites has its power")
        if all(row.height_m is not None for row in rows):
            yield Idle(["site_height_m"], "where every row of the sites has its height")
    elif scenario.is_poisson:
        yield Idle(["rings", "wrap_around"], "under layout: poisson")
    elif scenario.rings == 0:
        yield Idle(["wrap_around"], "with rings: 0")
    if not scenario.is_poisson:
        yield Idle(["site_count"], "without layout: poisson")
    if scenario.cells == 1:
        backhaul = ["message_loss", "message_delay_rounds", "power_step_db"]
        yield Idle(backhaul, "on the users of a single cell")
    if len(scenario.users_by_cell.split()) == scenario.cells:
        yield Idle(["users_per_cell"], "where users_by_cell names every cell")


def _of_antennas(scenario: Scenario) -> Iterator[Idle]:
    if scenario.sites:
        table = scenario.site_table
        sectors = [k for k, row in enumerate(table.rows) if row.bearing_deg is not None]
        if table.tilts_deg and all(table.tilts_deg[k] is not None for k in sectors):
            yield Idle(["downtilt_deg"], "where every sector of the sites has its tilt")
        has_sectors = bool(sectors)
    else:
        has_sectors = scenario.sectors == 3
    if not has_sectors:
        yield Idle(["sector_bearing_deg", "antenna", *_PARABOLA, *_COLUMN], "with no sectors")
    elif scenario.has_column:
        yield Idle(_PARABOLA, "on TR 38.901's antenna")
        if scenario.antenna_elements == 1:
            yield Idle(["downtilt_deg"], "on an antenna of one element")
    else:
        yield Idle(_COLUMN, "on a parabolic antenna")
    if scenario.propagation == "log-distance" and not (has_sectors and scenario.has_column):
        yield Idle(["site_height_m", "user_height_m"], "under propagation: log-distance")


def _of_propagation(scenario: Scenario) -> Iterator[Idle]:
    under_model = f"under propagation: {scenario.propagation}"
    if scenario.propagation == "log-distance":
        yield Idle(_TR38901, under_model)
    else:
        yield Idle(_LOG_DISTANCE, under_model)
        if scenario.shadowing_db > 0:  # 0 switches the standard's shadowing off
            yield Idle(["shadowing_db"], under_model)
    if scenario.propagation == "rma":
        yield Idle(["high_loss_share"], under_model)
    if scenario.indoor_share == 0:
        yield Idle(["high_loss_share"], "with no user indoors")
    if scenario.indoor_share == 1:
        yield Idle(["in_car_share"], "with no user outdoors")
    if scenario.shadowing_db == 0:
        yield Idle(["shadowing_correlation"], "with no shadowing")
    if scenario.fading != "rayleigh":
        yield Idle(["delay_spread_ns", "rician_k_db"], f"under fading: {scenario.fading}")
    if scenario.fading == "none":
        yield Idle(["csi_correlation"], "under fading: none")


def _of_time(scenario: Scenario) -> Iterator[Idle]:
    if not scenario.is_episode:
        yield Idle([name for name in names_of("slots") if name != "slots"], "without slots")
        return
    if scenario.fading == "none":
        yield Idle(["speed_kmh"], "under fading: none")
    if scenario.olla_step_db == 0:
        yield Idle(["bler_target"], "with olla_step_db: 0")
    under_traffic = f"under traffic: {scenario.traffic}"
    if scenario.traffic != "fixed-rate":
        yield Idle(["target_rate_kbps", "rate_mix_kbps"], under_traffic)
    if scenario.traffic not in ("cbr", "ftp3"):
        yield Idle(["packet_bits"], under_traffic)
    if scenario.traffic != "cbr":
        yield Idle(["period_slots"], under_traffic)
    if scenario.traffic != "ftp3":
        yield Idle(["files_per_s"], under_traffic)
    if not scenario.has_queues:
        yield Idle(["deadline_slots"], under_traffic)
    under_scheduler = f"under scheduler: {scenario.scheduler}"
    if scenario.scheduler in ("rr", "max-rate", "planned"):
        yield Idle(["pf_window_slots"], under_scheduler)
    if not scenario.follows_plans:
        of_plans = ["replan_slots", "round_ms", "max_prbs", *_DPRA]
        if scenario.has_own_scheduler:  # its messages cross the backhaul
            of_plans.remove("message_loss")
            of_plans.remove("message_delay_rounds")
        yield Idle(of_plans, under_scheduler)
    elif scenario.power in ("uniform", "random", "soft-reuse"):
        yield Idle(["round_ms"], f"under power: {scenario.power}, which needs no rounds")


def _of_algorithms(scenario: Scenario) -> Iterator[Idle]:
    if scenario.allocator != "ffr-b":
        yield Idle(_FFR, "on any allocator but ffr-b")
    if scenario.sets_own_powers:
        yield Idle(["dpra_tolerance_db", "dpra_max_rounds"], f"on {scenario.allocator}")
    under_power = f"under power: {scenario.power}"
    if scenario.power in ("uniform", "random", "soft-reuse") and scenario.uses_allocator:
        yield Idle(_DPRA, under_power)
    if scenario.power == "wmmse":
        yield Idle(["dpra_tolerance_db"], f"{under_power}, which has wmmse_tolerance")
    else:
        yield Idle(_WMMSE, under_power)
    if scenario.power != "soft-reuse":
        yield Idle(["reuse_ratio_db"], under_power)
    if not scenario.has_targets:
        yield Idle(_TARGETS, f"under traffic: {scenario.traffic}")
    if scenario.noise_dbm == "none":
        yield Idle(["noise_figure_db"], "under noise_dbm: none")
    if scenario.ipp_rounds == 1:
        yield Idle(["ipp_mode"], "with ipp_rounds: 1")


def _beyond_tr38901(scenario: Scenario) -> Iterator[str]:
    rural = scenario.propagation == "rma"
    if scenario.sites:
        heights = {row.height_m or scenario.site_height_m for row in scenario.site_table.rows}
        longest_m = sum((high - low) ** 2 for low, high in scenario.site_table.area) ** 0.5
    elif scenario.is_poisson:
        heights = {scenario.site_height_m}
        longest_m = scenario.torus_side_m / 2**0.5
    else:
        heights = {scenario.site_height_m}
        rings_crossed = scenario.rings if scenario.wrap_around else 2 * scenario.rings
        longest_m = scenario.site_distance_m * (rings_crossed + 0.58)
    stated_heights = sorted(height for height in heights if height != "auto")
    ranges = [
        Range("carrier_ghz", [scenario.carrier_ghz], 0.5, 30 if rural else 100),
        Range("site_height_m", stated_heights, *_SITE_HEIGHTS_M[scenario.propagation]),
        Range("user_height_m", [scenario.user_height_m], *((1, 10) if rural else (1.5, 22.5))),
        Range("min_distance_m", [scenario.min_distance_m], 10, 5000),
        Range("the longest link in metres", [round(longest_m)], 10, 10_000 if rural else 5000),
    ]
    for name, values, low, high in ranges:
        if outside := [value for value in values if not low <= value <= high]:
            allowed = f"values from {low:g} to {high:g}" if high > low else f"the value {low:g}"
            yield (
                f"Warning: {name} is {outside[0]:g}, but TR 38.901 defines its "
                f"{scenario.propagation} model only for {allowed}. Its formulas are used all the "
                "same, so the results go beyond the standard."
            )
