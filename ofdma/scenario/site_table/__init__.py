"""Real sites from a spreadsheet, with one row for each cell.

`Scenario` and the spec's `sites` key call `site_table`. A file passes through these modules:

- `sheets` turns a CSV file or a workbook into lines of cells.
- `columns` finds the header, and decides what each column holds and in which unit.
- `selection` picks the rows that `where` asks for.
- `records` reads those rows as numbers, and `plausibility` checks the units that no title states.
- `plane` turns degrees into metres, and `masts` groups near sectors into sites.
- `reading` does all of that in order, and gives a `SiteTable`.
"""

from ofdma.scenario.site_table.reading import site_table
from ofdma.scenario.site_table.table import Row, SiteTable, restored

__all__ = ["Row", "SiteTable", "restored", "site_table"]
