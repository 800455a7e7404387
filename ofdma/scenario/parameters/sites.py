"""The parameters of the sites: their sectors' antennas, and real sites from a file."""

from typing import Annotated

from pydantic import PlainValidator

from ofdma.scenario.parameters.declaring import Parameters, Real, declare, declare_radio
from ofdma.scenario.site_table import SiteTable, site_table


class Sites(Parameters):
    # fmt: off
    antenna_beamwidth_deg: Annotated[Real, declare(
        "channel", "degree", "3 dB beamwidth of a sector", ge=5, le=360)] = 70.0
    antenna_cap_db: Annotated[Real, declare(
        "channel", "dB", "greatest attenuation of a sector's pattern", ge=0, le=60)] = 20.0
    antenna_gain_dbi: Annotated[Real, declare(
        "channel", "dBi", "gain of a sector on its boresight", ge=-30, le=60)] = 14.0
    sector_bearing_deg: Annotated[Real, declare_radio(
        "channel", "degree", "boresight of a site's first sector, anticlockwise from the east",
        ge=-360, le=360)] = 30.0
    sites: Annotated[str, PlainValidator(site_table), declare_radio(
        "channel", "", "real sites in place of the grid, as {file: sites.csv}")] = ""
    # fmt: on

    @property
    def site_table(self) -> SiteTable:
        """Only for a scenario that has `sites`."""
        assert isinstance(self.sites, SiteTable)
        return self.sites
