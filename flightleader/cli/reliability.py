"""`flightleader reliability`, `logistics` and `availability`."""

from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer
import yaml

from flightleader.cli.logs import open_logs
from flightleader.cli.options import FarmFile, OnlyTurbine, Since, StoreLocation, Until
from flightleader.cli.output import AsCsv, AsJson, ConsoleFeedback, print_rows, print_table
from flightleader.core.clock import to_datetime
from flightleader.core.errors import ChoiceError
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.repair_rates import RepairRates
from flightleader.core.tables.reliability import HOURS, RUNNING
from flightleader.ingest.farm_file import load_farm
from flightleader.jobs.outputs import check_output, inputs_of
from flightleader.maintenance.reliability import logistics as repairs
from flightleader.maintenance.reliability.record import ReliabilityRecord
from flightleader.store.atomic_files import write_atomically
from flightleader.store.base import Store
from flightleader.views.reliability import (
    FailureGroup,
    TimeGroup,
    availability_view,
    logistics_view,
    reliability_view,
)


def _write_repair_rates(rates: RepairRates, path: Path) -> None:
    if path.is_dir():
        raise ChoiceError(f"{path} is a folder. Name a file, such as {path / 'rates.yaml'}.")
    text = yaml.safe_dump(rates.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
    write_atomically(path, lambda partial: partial.write_text(text, encoding="utf-8"))


def _open_farm_logs(farm_file: Path, location: str) -> tuple[Farm, Store, ConsoleFeedback]:
    farm, feedback = load_farm(farm_file), ConsoleFeedback()
    return farm, open_logs(farm, location, feedback), feedback


def _title(subject: str, record: ReliabilityRecord) -> str:
    start, end = (f"{to_datetime(time_us):%Y-%m-%d %H:%M}" for time_us in record.span)
    return f"{subject}, {start} to {end} UTC{', simulated' * record.farm.config.simulated}"


def _print_used_columns(rows: pl.DataFrame, title: str) -> None:
    """Print the columns that hold any value, with their numbers rounded."""
    number = pl.col(pl.Float64)
    short = pl.when(number < 100).then(number.round_sig_figs(3)).otherwise(number.round(1))
    filled = rows.select(column for column in rows if column.count())
    print_table(filled.with_columns(short).to_dicts(), title)


def reliability(
    farm_file: FarmFile,
    store: StoreLocation,
    by: Annotated[FailureGroup, typer.Option(help="What to rank.")] = FailureGroup.SYSTEM,
    turbine: OnlyTurbine = None,
    system: Annotated[str | None, typer.Option(help="Only this main system.")] = None,
    component: Annotated[str | None, typer.Option(help="Only this component.")] = None,
    since: Since = None,
    until: Until = None,
    as_cusum: Annotated[bool, typer.Option("--cusum", help="List the daily sums instead.")] = False,
    export: Annotated[
        Path | None, typer.Option(help="Also write rates and repair classes, as YAML for `costs`.")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print the failures per turbine-year, and with `export` write them for a cost study."""
    if export and (system or component):
        raise ChoiceError("--export covers every system. Leave out --system and --component.")
    opened = _open_farm_logs(farm_file, store)
    found = reliability_view(*opened, by, turbine, system, component, since, until, as_cusum)
    rows, record = found.rows, found.detail
    settings = record.farm.config.reliability
    if export:
        check_output(export, inputs_of(record.farm))
        _write_repair_rates(record.repair_rates(), export)
    if as_cusum:
        print_rows(rows.to_dicts(), as_json, as_csv)
        return
    title = _title(f"Failures per turbine-year with {settings.confidence:.0%} limits", record)
    print_rows(rows.to_dicts(), as_json, as_csv, lambda: _print_used_columns(rows, title))


def _spread(row: dict[str, Any], name: str) -> str | None:
    values = [row[f"{name}_{word}"] for word in ("min", "mean", "max")]
    return None if None in values else " / ".join(f"{round(value, 1):.10g}" for value in values)


def logistics(
    farm_file: FarmFile,
    store: StoreLocation,
    turbine: OnlyTurbine = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print the least, mean and most that an event of each repair class took."""
    found = logistics_view(*_open_farm_logs(farm_file, store), turbine, since, until)
    table, record = found.rows, found.detail
    rows = table.to_dicts()
    spreads = {name: [_spread(row, name) for row in rows] for name in repairs.QUANTITIES}
    shown = table.select("repair_class", "events", "open", "downtime_h_total", "vessel")
    shown = shown.hstack(pl.DataFrame(spreads, dict.fromkeys(spreads, pl.String)))
    title = _title("Minimum / mean / maximum per event", record)
    print_rows(rows, as_json, as_csv, lambda: _print_used_columns(shown, title))


def availability(
    farm_file: FarmFile,
    store: StoreLocation,
    by: Annotated[TimeGroup, typer.Option(help="What a row is.")] = TimeGroup.TURBINE,
    turbine: OnlyTurbine = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print the availability by time and by energy, with the hours of each category."""
    found = availability_view(*_open_farm_logs(farm_file, store), by, turbine, since, until)
    rows, record, name = found.rows, found.detail, by.value
    met = [
        column
        for column in (*HOURS, "unexplained_h", *(f"{x}_h" for x in RUNNING))
        if rows[column].sum()
    ]
    shown = rows.select(
        name,
        *(
            (100 * pl.col(f"availability_{of}")).round(2).alias(f"{of} %")
            for of in ("time", "energy")
        ),
        (100 * pl.col("technical_time")).round(2).alias("technical %"),
        pl.col("downtime_h", *met).round(1).name.map(lambda it: it.replace("_", " ")),
    )
    title = _title("Availability", record)
    print_rows(rows.to_dicts(), as_json, as_csv, lambda: print_table(shown.to_dicts(), title))
