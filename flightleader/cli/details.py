"""`flightleader ledger`, `quality` and `report`: what stands behind the ranking."""

from pathlib import Path
from typing import Annotated

import polars as pl
import typer

from flightleader.base.errors import InputError
from flightleader.cli.options import (
    FarmFile,
    OnlyIndicator,
    OnlyTurbine,
    Since,
    StoreLocation,
    Until,
    chosen_span,
    open_farm,
    selection,
)
from flightleader.cli.output import AsCsv, AsJson, ConsoleFeedback, print_rows, print_table
from flightleader.queries.quality import quality_counts
from flightleader.queries.results import read_results
from flightleader.schema.ledger import LEDGER, WINDOWS

_MOST_ROWS = 1_000_000
_MOST_TABLE_ROWS = 2000
_TABLE_COLUMNS = ("time", "turbine", "indicator", "del", "source", "load_case", "gauge_flag")


def ledger(
    farm_file: FarmFile,
    store: StoreLocation,
    turbine: OnlyTurbine = None,
    indicator: OnlyIndicator = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """List each window's DEL, damage, source, load case and inflow."""
    farm, opened = open_farm(farm_file, store)
    extent = read_results(farm, opened, ConsoleFeedback()).extent
    chosen, most = (
        selection(farm, turbine, indicator),
        _MOST_ROWS if as_json or as_csv else _MOST_TABLE_ROWS,
    )
    parts: list[pl.DataFrame] = []
    for month in chosen_span(since, until, extent).within(extent).by_month():
        windows = opened.read(WINDOWS, month)
        if farm.config.indicators:
            rows = opened.read(LEDGER, month).filter(chosen)
            parts.append(
                rows.join(windows.drop("load_case"), on=WINDOWS.key, maintain_order="left")
            )
        else:
            parts.append(windows.filter(chosen))
        if sum(part.height for part in parts) > most:
            raise InputError(
                f"That is over {most:,} rows. Narrow it with --turbine, --from and --to"
                + ("." if most == _MOST_ROWS else ", or use --csv.")
            )
    listed = [row for part in parts for row in part.to_dicts()]
    brief = ({name: row[name] for name in _TABLE_COLUMNS if name in row} for row in listed)
    print_rows(listed, as_json, as_csv, lambda: print_table(list(brief)))


def quality(
    farm_file: FarmFile, store: StoreLocation, as_json: AsJson = False, as_csv: AsCsv = False
) -> None:
    """Count the windows that failed each check, by turbine and signal."""
    farm, opened = open_farm(farm_file, store)
    read_results(farm, opened, ConsoleFeedback())
    print_rows(quality_counts(opened).to_dicts(), as_json, as_csv)


def report(
    farm_file: FarmFile,
    store: StoreLocation,
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("report.html"),
) -> None:
    """Write the HTML report of a store's results."""
    from flightleader.boards.report import write_report  # plotly is slow to load

    write_report(read_results(*open_farm(farm_file, store), ConsoleFeedback()), out)
    print(f"Report: {out.resolve()}")
