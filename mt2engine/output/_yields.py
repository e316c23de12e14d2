"""A search's yields as `yields.csv`, and a grid's efficiencies as `efficiencies.csv`."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ._yield_table import NOMINAL, YieldTable

if TYPE_CHECKING:
    import pyarrow as pa

_COLUMNS = ("region", "bin", "process", "variation", "events", "weight", "weight2", "range")
Row = Sequence[object]


def _write(path: Path, header: Row, rows: Iterable[Row]) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def _yields(table: YieldTable, region: str) -> Iterator[Row]:
    """Yield a region's rows. The empty bins of grid points are omitted: there may be millions."""
    shown = [
        (process, variation, role == "point", table.sums(region, process, variation).T.tolist())
        for process, role in table.roles.items()
        if role != "data" or table.shows_data(region)
        for variation in ([NOMINAL] if role == "data" else [NOMINAL, *table.variations])
    ]
    for bin_index, bin_range in enumerate(table.ranges(region)):
        for process, variation, is_a_point, sums in shown:
            events, *weights = sums[bin_index]
            if events or not is_a_point:
                yield [region, bin_index, process, variation, int(events), *weights, bin_range]


def write_yields(path: Path, table: YieldTable) -> None:
    _write(path, _COLUMNS, (row for region in table.regions for row in _yields(table, region)))


def yields_as_arrow(table: YieldTable) -> "pa.Table":
    import pyarrow as pa

    rows = [row for region in table.regions for row in _yields(table, region)]
    return pa.table({name: [row[index] for row in rows] for index, name in enumerate(_COLUMNS)})


def _efficiencies(table: YieldTable) -> Iterator[Row]:
    for region in table.regions:
        for point in table.points:
            _, weights, squares = table.sums(region, point.name)
            values = [f"{value:.15g}" for value in point.values]
            efficiencies = np.array([weights, np.sqrt(squares)]).T / point.produced
            for bin_index, row in enumerate(efficiencies.tolist()):
                yield [region, bin_index, point.name, *values, *row]


def write_efficiencies(path: Path, table: YieldTable) -> None:
    parameters = table.settings.grid.parameters if table.settings.grid else []
    _write(
        path, ["region", "bin", "process", *parameters, "efficiency", "error"], _efficiencies(table)
    )
