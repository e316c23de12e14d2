"""A search's yields as `yields.csv`."""

import csv
from pathlib import Path

from ._yield_table import NOMINAL, YieldTable

_COLUMNS = ("region", "bin", "process", "variation", "events", "weight", "weight2", "range")


def write_csv(path: Path, table: YieldTable) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for region in table.regions:
            shown = [
                (process, variation, table.sums(region, process, variation))
                for process, role in table.roles.items()
                if role != "data" or table.shows_data(region)
                for variation in ([NOMINAL] if role == "data" else [NOMINAL, *table.variations])
            ]
            for place, text in enumerate(table.ranges(region)):
                for process, variation, sums in shown:
                    events, *weights = sums[:, place].tolist()
                    writer.writerow(
                        [region, place, process, variation, int(events), *weights, text]
                    )
