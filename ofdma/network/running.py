"""The stations and the hub that a batch needs: those of snapshots, or those of episodes.

Both engines go through this.
"""

from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch
from ofdma.network.episodes.hub import EpisodeHub, Progress
from ofdma.network.episodes.stations import EpisodeStations
from ofdma.network.hub import Host, Hub, Transport
from ofdma.network.metrics import Metrics


def stations_for(batch: Batch, cells: range) -> Host:
    if batch.has_episodes:
        return EpisodeStations(batch, cells)
    return BaseStations(batch, cells)


def run_hub(batch: Batch, transport: Transport, progress: Progress | None) -> list[list[Metrics]]:
    """The results by job and scenario. Only episodes last long enough to tell their progress."""
    if batch.has_episodes:
        return EpisodeHub(batch, transport, progress).run()
    return Hub(batch, transport).run()
