"""All topics of parameters side by side, with the properties that need more than one topic.

`Scenario` adds the checks to this, and `rules` checks it.
"""

from ofdma.scenario import limits
from ofdma.scenario.algorithms import ALLOCATORS
from ofdma.scenario.parameters.allocation import Allocation
from ofdma.scenario.parameters.link_budget import LinkBudget
from ofdma.scenario.parameters.multipath import Multipath
from ofdma.scenario.parameters.network import Network
from ofdma.scenario.parameters.path_loss import PathLoss
from ofdma.scenario.parameters.power_control import PowerControl
from ofdma.scenario.parameters.sites import Sites
from ofdma.scenario.parameters.time import Time
from ofdma.scenario.parameters.tr38901 import Tr38901


# pydantic lists the parameters of the last base first.
class AllTopics(
    Time, PowerControl, Allocation, LinkBudget, Multipath, Tr38901, Sites, PathLoss, Network
):
    # The size of the network.

    @property
    def cells(self) -> int:
        if self.has_own_channel:
            raise ValueError(
                f"the gains of {self.channel_model} set the cells. Ask run_drop(scenario).scenario"
            )
        return len(self.site_table.rows) if self.sites else self.grid_cells

    @property
    def knows_its_size(self) -> bool:
        """With an own channel model it does not, until the model has been called."""
        return not self.has_own_channel

    @property
    def has_sites(self) -> bool:
        """Whether it is known where the cells are. Gains that fit the grid count as on it."""
        return not self.has_own_channel and (bool(self.sites) or self.cells == self.grid_cells)

    @property
    def has_grid(self) -> bool:
        """Whether the cells are the hexagonal grid's."""
        return not (self.sites or self.is_poisson)

    @property
    def typical_users(self) -> int:
        """The most users that any cell is asked to have, and at least 1."""
        counts = self.user_counts(self.cells) if self.users_by_cell else [self.users_per_cell]
        return max(1, *counts)

    @property
    def most_users(self) -> int:
        """The length of the user axis: the users of the fullest cell, and at least 1."""
        users = self.typical_users
        if self.association != "best-server":
            return users
        room = min(self.cells * self.users_per_cell, limits.MAX_USERS)
        if self.has_grid:  # the cells' shares are nearly equal, and this room is never used up
            room = min(room, int(1.5 * users + 8 * users**0.5 + 8))
        elif self.is_poisson:  # a cell can be several times the mean size, and a sector more so
            room = min(room, (11 if self.sectors == 1 else 22) * (users + 2))
        return max(1, room)

    @property
    def most_prbs(self) -> int:
        """The most PRBs that one user may hold."""
        return self.max_prbs if self.has_targets else self.prbs

    # The radio.

    @property
    def has_column(self) -> bool:
        """Whether sectors have the antenna of TR 38.901."""
        by_default = self.antenna == "auto" and self.propagation != "log-distance"
        return (by_default or self.antenna == "tr38901") and (self.sectors == 3 or bool(self.sites))

    @property
    def is_papers_network(self) -> bool:
        """Whether the grid, antennas, path loss and association are of the paper's kinds."""
        is_turned = self.sectors == 3 and self.sector_bearing_deg != 30
        is_other = (
            self.sites or self.is_poisson or self.has_column or self.association == "best-server"
        )
        return self.propagation == "log-distance" and not (is_turned or is_other)

    @property
    def has_multipath(self) -> bool:
        """Whether fading is more than Rayleigh's, independent between PRBs."""
        is_stated = self.delay_spread_ns != "none" or self.rician_k_db != "none"
        return self.fading == "tr38901" or is_stated

    @property
    def gains_come_faded(self) -> bool:
        """Whether gains from outside are final even if they have a single PRB."""
        return False

    @property
    def is_stale(self) -> bool:
        """Whether users are judged on other fading than the cells plan with."""
        return self.csi_correlation != 1 and self.fading != "none"

    @property
    def power_scale(self) -> list[float]:
        """By cell: its budget over `tx_power_dbm`."""
        if not self.sites:
            return [1.0] * self.cells
        stated = (row.power_dbm for row in self.site_table.rows)
        return [1.0 if dbm is None else 10 ** ((dbm - self.tx_power_dbm) / 10) for dbm in stated]

    @property
    def prb_khz(self) -> float:
        return 1e3 * self.bandwidth_mhz / self.prbs

    @property
    def uniform_power_w(self) -> float:
        """A PRB's even share of `tx_power_dbm`."""
        return 10 ** (self.tx_power_dbm / 10 - 3) / self.prbs

    @property
    def noise_w(self) -> float:
        """Noise power on one PRB."""
        if self.noise_dbm == "none":
            return 0.0
        if self.noise_dbm != "auto":
            return 10 ** (self.noise_dbm / 10 - 3) / self.prbs
        return 10 ** ((self.noise_figure_db - 174) / 10) * self.prb_khz

    # Episodes.

    @property
    def has_queues(self) -> bool:
        return self.is_episode and self.traffic != "full-buffer"

    @property
    def bits_of_a_packet(self) -> float:
        """`packet_bits` as a number."""
        if self.packet_bits != "auto":
            return self.packet_bits
        return 4e6 if self.traffic == "ftp3" else 5120.0

    @property
    def episode_bytes(self) -> int:
        """Roughly what the cells keep of one episode: each link's sinusoids, and past SINRs."""
        prbs = -(-self.prbs // 8) * 8
        of_a_user = self.cells * (192 * prbs + 1200) + 8 * prbs * (self.csi_delay_slots + 2)
        return self.cells * self.typical_users * of_a_user

    @property
    def kinds(self) -> tuple[str, ...]:
        """What kind of study it is, in the words by which `ofdma.variables` picks its results."""
        if not self.is_episode:
            return (self.traffic,)
        kinds = ["episode"]
        if not self.has_queues:
            kinds.append("no queues")
        elif self.deadline_slots:
            kinds += ["queues", "deadline"]
        else:
            kinds += ["queues", "no deadline"]
        if self.traffic == "ftp3":
            kinds.append("files")
        if self.follows_plans:
            kinds.append("plans")
        return tuple(kinds)

    # The algorithms.

    @property
    def own_functions(self) -> list[str]:
        names = (self.channel_model, self.allocator, self.power, self.scheduler)
        return [name for name in names if ":" in name]

    @property
    def stages(self) -> tuple[str, ...]:
        """The power schemes that a drop goes through, by their names in `SCHEMES`."""
        if self.sets_own_powers:
            return (ALLOCATORS[self.allocator].scheme,)
        if self.power in ("uniform", "soft-reuse"):  # these allocate under their own powers
            return (self.power,)
        control = "own" if self.has_own_power else self.power
        later_rounds = [self.ipp_mode] * (self.ipp_rounds - 1)
        return ("uniform", control, *later_rounds)
