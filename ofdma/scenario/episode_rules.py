"""The rules for the parameters of an episode. `Scenario` applies them before those of `rules`."""

from ofdma.scenario import limits
from ofdma.scenario.algorithms import FULL_BUFFER_DEFAULTS, SCHEDULERS
from ofdma.scenario.derived import AllTopics
from ofdma.scenario.rules import UndefinedCombinationError

_MOST_FILES_PER_SLOT = 100


def check_episode(scenario: AllTopics) -> None:
    """Raises ValueError for the first rule that is broken."""
    if not scenario.is_episode:
        _check_snapshot(scenario)
        return
    _check_channel(scenario)
    _check_scheduler(scenario)
    _check_packets(scenario)
    if scenario.knows_its_size:
        _check_size(scenario)


def _check_snapshot(scenario: AllTopics) -> None:
    """A snapshot is what `planned` does once, so that scheduler alone may stand beside it."""
    if scenario.traffic in ("cbr", "ftp3"):
        raise UndefinedCombinationError(
            f"traffic: {scenario.traffic} arrives over time, so it needs slots, such as slots: 1000"
        )
    if scenario.scheduler not in ("pf", "planned"):
        raise UndefinedCombinationError(
            f"scheduler: {scenario.scheduler} works over time, so it needs slots, such as "
            "slots: 1000. A snapshot has an allocator"
        )


def _check_channel(scenario: AllTopics) -> None:
    if scenario.gains_come_faded:
        raise UndefinedCombinationError(
            "slots need fading that moves, so the channel_model must give large-scale gains, "
            "with no axis of PRBs"
        )
    if scenario.csi_correlation != 1:
        raise UndefinedCombinationError(
            "csi_correlation is for snapshots. With slots, knowledge ages by speed_kmh and "
            "csi_delay_slots"
        )
    has_ceiling = scenario.sinr_cap_db != "none" or scenario.link != "shannon"
    if scenario.noise_dbm == "none" and not has_ceiling:
        raise UndefinedCombinationError(
            "noise_dbm: none gives an infinite rate in a slot where the other cells are idle. "
            "Set sinr_cap_db, or choose link: tr36942 or cqi"
        )


def _check_scheduler(scenario: AllTopics) -> None:
    scheduler, allocator = scenario.scheduler, scenario.allocator
    if scheduler == "mlwdf" and not scenario.has_queues:
        raise UndefinedCombinationError(
            "mlwdf weighs users by how long their packets have waited, and full buffers have none"
        )
    if scenario.follows_plans:
        if allocator == "rr":
            raise UndefinedCombinationError(
                "allocator: rr would give every plan to the same users. Choose scheduler: rr"
            )
        return
    unstated = {"allocator": "mwdg", "power": "dpra"}
    if not scenario.has_targets:
        unstated = FULL_BUFFER_DEFAULTS
    if allocator != unstated["allocator"]:
        advice = "scheduler: planned"
        if allocator in SCHEDULERS:
            advice = f"scheduler: {allocator}"
        raise UndefinedCombinationError(
            f"scheduler: {scheduler} uses no allocator. For {allocator}, choose {advice}"
        )
    if scenario.power not in (unstated["power"], "uniform", "soft-reuse"):
        raise UndefinedCombinationError(
            f"scheduler: {scheduler} takes power: uniform or soft-reuse. For {scenario.power}, "
            "choose scheduler: planned"
        )
    if scenario.ipp_rounds > 1:
        raise UndefinedCombinationError(
            "ipp_rounds above 1 needs scheduler: planned, because only a plan runs IPP"
        )


def _check_packets(scenario: AllTopics) -> None:
    if scenario.has_queues and scenario.deadline_slots > scenario.slots:
        raise ValueError(
            f"deadline_slots is {scenario.deadline_slots}, so no packet's fate would be known "
            f"within {scenario.slots} slots. Raise slots"
        )
    files_per_slot = scenario.files_per_s * scenario.slot_ms / 1000
    if scenario.traffic == "ftp3" and files_per_slot > _MOST_FILES_PER_SLOT:
        raise ValueError(
            f"files_per_s is {scenario.files_per_s:g}, which brings a user {files_per_slot:g} "
            f"files in each slot, and the limit is {_MOST_FILES_PER_SLOT}. Make packet_bits larger "
            "instead"
        )


def _check_size(scenario: AllTopics) -> None:
    if scenario.episode_bytes > limits.MAX_EPISODE_BYTES:
        raise ValueError(
            f"an episode of any number of slots needs {scenario.episode_bytes >> 20:,} MiB for "
            f"this network, and the limit is {limits.MAX_EPISODE_BYTES >> 20:,} MiB. Lower rings "
            "or site_count, users_per_cell, prbs or csi_delay_slots"
        )
