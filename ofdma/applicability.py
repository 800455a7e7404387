"""Settings that have no effect on a scenario's models, or that lie outside their range."""

from collections.abc import Iterator

from ofdma.scenario import Scenario

_GRID = "rings sectors wrap_around site_distance_m sector_bearing_deg"
_LOG_DISTANCE = "pathloss_intercept_db pathloss_slope_db shadowing_correlation"
_TR38901 = "carrier_ghz indoor_share high_loss_share in_car_share los"
_SITE_HEIGHTS_M = {"uma": (25, 25), "umi": (10, 10), "rma": (10, 150)}


def notes(scenario: Scenario) -> Iterator[str]:
    s, changed = scenario, scenario.changes()
    model, standard = f"propagation: {s.propagation}", s.propagation != "log-distance"
    sectored = (
        any(row.bearing_deg is not None for row in s.site_table.rows) if s.sites else s.sectors == 3
    )
    idle = [
        (bool(s.sites), _GRID, "beside sites from a file"),
        (standard, _LOG_DISTANCE + " shadowing_db" * (s.shadowing_db > 0), f"under {model}"),
        (not standard, _TR38901, f"under {model}"),
        (not standard and not s.has_column, "site_height_m user_height_m", f"under {model}"),
        (s.propagation == "rma", "high_loss_share", f"under {model}"),
        (
            not sectored,
            "sector_bearing_deg antenna antenna_elements downtilt_deg",
            "with no sectors",
        ),
        (sectored and not s.has_column, "antenna_elements downtilt_deg", "on a parabolic antenna"),
        (
            s.has_column,
            "antenna_beamwidth_deg antenna_cap_db antenna_gain_dbi",
            "on TR 38.901's antenna",
        ),
        (s.fading != "rayleigh", "delay_spread_ns rician_k_db", f"under fading: {s.fading}"),
        (s.fading == "none", "csi_correlation", "under fading: none"),
        (s.sets_own_powers, "dpra_tolerance_db dpra_max_rounds", f"on {s.allocator}"),
    ]
    for applies, names, reason in idle:
        yield from (
            f"{name} has no effect {reason}."
            for name in names.split()
            if applies and name in changed
        )
    if standard:
        yield from (
            f"Warning: {text}, the range of TR 38.901 for {s.propagation}." for text in _beyond(s)
        )


def _beyond(s: Scenario) -> Iterator[str]:
    rural = s.propagation == "rma"
    heights = (
        {row.height_m or s.site_height_m for row in s.site_table.rows}
        if s.sites
        else {s.site_height_m}
    )
    if s.sites:
        reach = sum((high - low) ** 2 for low, high in s.site_table.area) ** 0.5
    else:
        reach = s.site_distance_m * ((1 if s.wrap_around else 2) * s.rings + 0.58)
    for name, values, (low, high) in [
        ("carrier_ghz", [s.carrier_ghz], (0.5, 30 if rural else 100)),
        ("site_height_m", [h for h in heights if h != "auto"], _SITE_HEIGHTS_M[s.propagation]),
        ("user_height_m", [s.user_height_m], (1, 10) if rural else (1.5, 22.5)),
        ("min_distance_m", [s.min_distance_m], (10, 5000)),
        ("the longest link in metres", [round(reach)], (10, 10_000 if rural else 5000)),
    ]:
        for value in [value for value in sorted(values) if not low <= value <= high][:1]:
            yield f"{name} is {value:g}, outside {low:g}" + f" to {high:g}" * (high > low)
