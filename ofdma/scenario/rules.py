"""The rules between a scenario's parameters. `Scenario` applies them whenever one is made."""

from ofdma.scenario import limits, parameter_tables
from ofdma.scenario.algorithms import ALLOCATORS
from ofdma.scenario.derived import AllTopics


class UndefinedCombinationError(ValueError):
    """Algorithms that cannot be combined. A grid skips such points."""


def check_together(scenario: AllTopics) -> None:
    """Raises ValueError for the first rule that is broken."""
    _check_sources(scenario)
    if scenario.knows_its_size:
        _check_geometry(scenario)
        _check_size(scenario)
        _check_demand(scenario)
    _check_models(scenario)
    if scenario.uses_allocator:
        _check_traffic(scenario)
        _check_algorithms(scenario)
    _check_noise(scenario)
    if scenario.knows_its_size:
        _check_band(scenario)


def _check_sources(scenario: AllTopics) -> None:
    """Of the ways to say where the sites are, a scenario has one."""
    if scenario.sites and scenario.is_poisson:
        raise UndefinedCombinationError(
            "layout: poisson draws its own sites, so it takes no sites from a table"
        )
    if not scenario.has_own_channel:
        return
    if scenario.sites:
        raise UndefinedCombinationError(
            "an own channel_model has its own sites, so it takes no sites from a table"
        )
    if scenario.fading == "tr38901":
        raise UndefinedCombinationError(
            "fading: tr38901 needs to know which links have a line of sight, which an own "
            "channel_model does not say. Choose fading: rayleigh"
        )
    if scenario.gains_come_faded and scenario.csi_correlation != 1:
        raise UndefinedCombinationError(
            "csi_correlation ages the fading that the simulator adds, so the channel_model must "
            "give large-scale gains, with no axis of PRBs"
        )


def _check_geometry(scenario: AllTopics) -> None:
    if scenario.has_own_channel:
        return
    if scenario.sectors == 2:
        raise ValueError("sectors is 2, but it must be 1 or 3")
    cell_edge_m = scenario.site_distance_m / 2
    if scenario.min_distance_m >= cell_edge_m and not scenario.sites:
        raise ValueError(
            f"min_distance_m is {scenario.min_distance_m:g}, but a cell ends {cell_edge_m:g} m "
            f"from its site (site_distance_m is {scenario.site_distance_m:g}). Lower the first or "
            "raise the second"
        )
    for cell, _ in parameter_tables.entries(scenario.users_by_cell):
        if cell >= scenario.cells:
            raise ValueError(
                f"users_by_cell names cell {cell:g}, but the cells are 0 to {scenario.cells - 1}"
            )


def _check_size(scenario: AllTopics) -> None:
    # Gains from outside are in memory already, so their further cells are not held against them.
    cells = scenario.cells
    if not (scenario.sites or scenario.has_own_channel):
        cells = min(cells, scenario.grid_cells)
    size = 4 * cells**2 * scenario.typical_users * scenario.prbs
    if size > limits.MAX_DROP_BYTES:
        raise ValueError(
            f"one drop needs {size >> 20:,} MiB of gains, and the limit is "
            f"{limits.MAX_DROP_BYTES >> 20} MiB. Lower rings or site_count, users_per_cell or prbs"
        )


def _check_demand(scenario: AllTopics) -> None:
    if not scenario.has_targets:
        return
    if scenario.uses_allocator and scenario.prbs == 1 and scenario.max_prbs > 1:
        raise ValueError(
            f"prbs is 1, but max_prbs is {scenario.max_prbs}. Set max_prbs: 1, or "
            "traffic: full-buffer"
        )
    if scenario.uses_allocator and scenario.max_prbs >= scenario.prbs > 1:
        raise ValueError(
            f"max_prbs is {scenario.max_prbs}, but it must be less than prbs ({scenario.prbs})"
        )
    if scenario.rate_mix_kbps:
        usual_kbps = AllTopics.model_fields["target_rate_kbps"].default
        if scenario.target_rate_kbps != usual_kbps:
            raise ValueError(
                "target_rate_kbps has no effect beside rate_mix_kbps. Give one of the two"
            )


def _check_models(scenario: AllTopics) -> None:
    if scenario.fading == "tr38901" and scenario.propagation == "log-distance":
        raise UndefinedCombinationError("fading: tr38901 needs propagation: uma, umi or rma")
    if scenario.users_by_cell and scenario.association == "best-server":
        raise UndefinedCombinationError(
            "under association: best-server the channel decides how many users a cell has, so "
            "users_by_cell cannot set that. Choose association: strongest"
        )


def _check_traffic(scenario: AllTopics) -> None:
    allocator = scenario.allocator
    asks_for = "fixed-rate" if scenario.has_targets else "full-buffer"
    lacking = "files" if scenario.traffic == "ftp3" else "full buffers"
    if allocator in ALLOCATORS and ALLOCATORS[allocator].traffic != asks_for:
        if scenario.has_targets:
            raise UndefinedCombinationError(
                f"{allocator} ignores target rates and max_prbs, so it needs traffic: full-buffer"
            )
        raise UndefinedCombinationError(
            f"{allocator} needs targets, which {lacking} lack. Choose allocator: pf, rr or max-rate"
        )
    if scenario.power == "dpra" and not scenario.has_targets:
        raise UndefinedCombinationError(
            f"dpra needs targets, which {lacking} lack. Choose another power, such as uniform"
        )


def _check_noise(scenario: AllTopics) -> None:
    if scenario.noise_dbm == "none":
        scheme = scenario.allocator if scenario.sets_own_powers else scenario.power
        if scheme in ("dpra", "joint") and scenario.uses_allocator:
            raise UndefinedCombinationError(
                f"{scheme} would lower its powers without end under noise_dbm: none"
            )
        if scheme == "wmmse":
            raise UndefinedCombinationError(
                "wmmse has no optimum under noise_dbm: none, where a lone link's rate is infinite"
            )
    elif scenario.noise_dbm != "auto" and scenario.noise_figure_db != 0:
        raise ValueError(
            "noise_dbm is all of the noise, so noise_figure_db is not added to it. Give one of "
            "the two"
        )


def _check_band(scenario: AllTopics) -> None:
    """Whether the algorithms can work on so many PRBs."""
    if scenario.power == "soft-reuse" and scenario.prbs < 3:
        raise UndefinedCombinationError("soft-reuse needs at least 3 PRBs")
    allocator = scenario.allocator
    if scenario.uses_allocator and allocator in ALLOCATORS and ALLOCATORS[allocator].lists_sets:
        if scenario.prbs == 1:
            raise UndefinedCombinationError(
                f"{allocator} weighs a set by the PRBs that it leaves, so it needs at least 2. On "
                "one PRB, `match` is optimal"
            )
        limits.check_sets(scenario.most_users, scenario.prbs, scenario.max_prbs)


def require_perfect_backhaul(scenario: AllTopics, algorithm: str) -> None:
    if not scenario.has_perfect_backhaul:
        raise UndefinedCombinationError(
            f"{algorithm} needs a perfect backhaul, with no message_loss, "
            "message_delay_rounds or power_step_db"
        )


def check_centralized(scenario: AllTopics) -> None:
    """The rules for a centralized scheme. Only its function tells that it is one."""
    require_perfect_backhaul(scenario, f"{scenario.power} is centralized, and")


def _check_algorithms(scenario: AllTopics) -> None:
    allocator = scenario.allocator
    if scenario.sets_own_powers and (scenario.power != "dpra" or scenario.ipp_rounds > 1):
        raise UndefinedCombinationError(
            f"{allocator} sets its own powers, so power and ipp_rounds must keep their defaults"
        )
    if scenario.sets_own_powers:
        require_perfect_backhaul(scenario, allocator)
    if scenario.power == "wmmse":
        require_perfect_backhaul(scenario, "wmmse")
    if scenario.central and scenario.power != "uniform":
        raise UndefinedCombinationError(
            f"{allocator} works without power control, so it needs power: uniform"
        )
    if scenario.ipp_rounds > 1 and scenario.power != "dpra":
        raise UndefinedCombinationError(
            "ipp_rounds above 1 needs power: dpra, because IPP repeats the allocation and DPRA"
        )
