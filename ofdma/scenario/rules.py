"""The rules between a scenario's parameters. `Scenario` applies them whenever one is made."""

from ofdma.scenario import limits, parameter_tables
from ofdma.scenario.algorithms import ALLOCATORS
from ofdma.scenario.derived import AllTopics


class UndefinedCombinationError(ValueError):
    """Algorithms that cannot be combined. A grid skips such points."""


def check_together(scenario: AllTopics) -> None:
    """Raises ValueError for the first rule that is broken."""
    _check_geometry(scenario)
    _check_size(scenario)
    _check_demand(scenario)
    _check_models(scenario)
    _check_algorithms(scenario)


def _check_geometry(scenario: AllTopics) -> None:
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
    cells = scenario.cells if scenario.sites else min(scenario.cells, scenario.grid_cells)
    size = 4 * cells**2 * scenario.typical_users * scenario.prbs
    if size > limits.MAX_DROP_BYTES:
        raise ValueError(
            f"one drop needs {size >> 20:,} MiB of gains, and the limit is "
            f"{limits.MAX_DROP_BYTES >> 20} MiB. Lower rings, users_per_cell or prbs"
        )


def _check_demand(scenario: AllTopics) -> None:
    if scenario.max_prbs >= scenario.prbs:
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
        raise UndefinedCombinationError("best-server has no quota, so no users_by_cell")


def _check_algorithms(scenario: AllTopics) -> None:
    allocator = scenario.allocator
    if scenario.sets_own_powers and (scenario.power != "dpra" or scenario.ipp_rounds > 1):
        raise UndefinedCombinationError(
            f"{allocator} sets its own powers; it needs the default power and ipp_rounds"
        )
    if scenario.sets_own_powers and not scenario.has_perfect_backhaul:
        raise UndefinedCombinationError(
            f"{allocator} needs a perfect backhaul, with no message_loss, "
            "message_delay_rounds or power_step_db"
        )
    if scenario.central and scenario.power != "uniform":
        raise UndefinedCombinationError(
            f"{allocator} takes no DPRA or IPP; it needs power: uniform"
        )
    if scenario.ipp_rounds > 1 and scenario.power != "dpra":
        raise UndefinedCombinationError("ipp_rounds above 1 needs power: dpra")
    if allocator in ALLOCATORS and ALLOCATORS[allocator].lists_sets:
        limits.check_sets(scenario.most_users, scenario.prbs, scenario.max_prbs)
