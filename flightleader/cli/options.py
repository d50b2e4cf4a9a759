"""Arguments that several commands share."""

from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import polars as pl
import typer

from flightleader.base.clock import Span, to_us
from flightleader.base.errors import InputError
from flightleader.config.farm import Farm
from flightleader.readers.farm_file import load_farm
from flightleader.store.base import Store
from flightleader.store.locations import open_store

FarmFile = Annotated[Path, typer.Argument(metavar="FARM.yaml", help="The farm's configuration.")]
StoreLocation = Annotated[
    str, typer.Option("--store", envvar="FLIGHTLEADER_STORE", help="A folder, or an InfluxDB URL.")
]
OnlyTurbine = Annotated[str | None, typer.Option("--turbine", help="Only this turbine.")]
OnlyIndicator = Annotated[str | None, typer.Option("--indicator", help="Only this indicator.")]
Since = Annotated[
    str | None, typer.Option("--from", help="ISO 8601; UTC unless it says otherwise.")
]
Until = Annotated[str | None, typer.Option("--to", help="As --from; this moment is left out.")]


def open_farm(farm_file: Path, location: str, *, create: bool = False) -> tuple[Farm, Store]:
    farm = load_farm(farm_file)
    return farm, open_store(location, farm.config.name, create=create)


def moment_us(text: str, option: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option}: {text!r} is no time. Write it as 2025-03-01T12:00Z.") from None
    return to_us(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def chosen_span(since: str | None, until: str | None, whole: Span) -> Span:
    span = Span(
        moment_us(since, "--from") if since else whole.start_us,
        moment_us(until, "--to") if until else whole.end_us,
    )
    if since and until and span.is_empty:
        raise InputError("--to must be later than --from.")
    return span


def _is(column: str, wanted: str | None, known: Collection[str]) -> pl.Expr:
    if wanted is not None and wanted not in known:
        raise InputError(f"--{column}: the farm has no {wanted!r}. It has: {', '.join(known)}.")
    return pl.lit(True) if wanted is None else pl.col(column) == wanted


def selection(farm: Farm, turbine: str | None = None, indicator: str | None = None) -> pl.Expr:
    turbines, indicators = farm.layout.turbines, farm.config.indicators
    return _is("turbine", turbine, turbines) & _is("indicator", indicator, indicators)
