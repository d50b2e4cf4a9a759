"""`flightleader health`."""

from typing import Annotated

import polars as pl
import typer

from flightleader.cli.options import FarmFile, OnlyTurbine, StoreLocation, open_farm
from flightleader.cli.output import AsCsv, AsJson, ConsoleFeedback, print_rows, print_table
from flightleader.views.health import health_view


def health(
    farm_file: FarmFile,
    store: StoreLocation,
    turbine: OnlyTurbine = None,
    signals: Annotated[
        bool, typer.Option("--signals", help="A row for each signal, not each component.")
    ] = False,
    days: Annotated[bool, typer.Option("--days", help="Each signal's daily values.")] = False,
    history: Annotated[
        bool, typer.Option("--history", help="Each spell of yellow or red.")
    ] = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print the status of each turbine's components, or of their signals, days or past colours."""
    farm, opened = open_farm(farm_file, store)
    rows = health_view(farm, opened, ConsoleFeedback(), turbine, signals, days, history).rows
    shown = rows.select(column for column in rows if column.count()).with_columns(
        pl.col(pl.Float64).round_sig_figs(3), pl.selectors.datetime().dt.strftime("%Y-%m-%d")
    )
    title = "Simulated" if farm.config.simulated else None
    print_rows(rows.to_dicts(), as_json, as_csv, lambda: print_table(shown.to_dicts(), title))
