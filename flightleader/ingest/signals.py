"""Reads slow signals: columns of the SCADA files, and readings that were taken at any time."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from flightleader.core.errors import FileError, InputError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.health import AMBIENT, is_celsius
from flightleader.core.settings.inputs import Column, ScadaSource
from flightleader.core.tables.observations import SIGNALS
from flightleader.core.tables.table import READ_FROM, stack_rows
from flightleader.core.wording import quote_list
from flightleader.ingest import names
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.header import normalise_name
from flightleader.ingest.merging import merge_into_windows
from flightleader.ingest.observations import read_scada, read_window_rows
from flightleader.ingest.source import SourceReader
from flightleader.ingest.vocabulary import translate_known

_LONG = {"signal": Wanted(is_number=False), "value": Wanted(("reading",))}
_AMBIENT_NAMES = ("WMET_EnvTmp", "Nacelle ambient temperature")
_IS_NUMBER = pl.col("value").is_finite()
_TO_CELSIUS = {
    **dict.fromkeys(("k", "kelvin"), (1.0, -273.15)),
    **dict.fromkeys(("f", "fahrenheit"), (5 / 9, -160 / 9)),
}


def _wanted(units: Mapping[str, str]) -> dict[str, Wanted]:
    """Return the signals' columns. Temperatures need an offset, so `_convert` sees to them."""
    return names.KEYS | {
        name: Wanted(_AMBIENT_NAMES * (name == AMBIENT), None if is_celsius(unit) else unit)
        for name, unit in units.items()
    }


def _convert(cells: Cells, name: str, unit: str) -> pl.Expr:
    place = cells.places[name]
    stated = cells.columns.unit(cells.table, name, place)
    if stated is None or is_celsius(stated) or not is_celsius(unit):
        return pl.col(name)
    scale = re.sub(r"degrees?|deg|[\W_º]", "", stated.casefold())
    if scale in _TO_CELSIUS:
        return pl.col(name) * _TO_CELSIUS[scale][0] + _TO_CELSIUS[scale][1]
    raise FileError(
        f"{cells.table.label}, column {cells.table.header.names[place]!r}: {stated!r} can't be "
        f"converted to {unit}. Correct the header, or the signal's `unit` in `health.signals`."
    )


def _stack(rows: pl.DataFrame, signals: Iterable[str]) -> pl.DataFrame:
    parts = [
        rows.select("time", "turbine", f"^{READ_FROM}$", signal=pl.lit(name), value=name)
        for name in signals
        if name in rows.columns
    ]
    return stack_rows([SIGNALS.empty(), *map(SIGNALS.conform, parts)]).filter(_IS_NUMBER)


def _from_columns(cells: Cells, rows: pl.DataFrame, units: Mapping[str, str]) -> pl.DataFrame:
    present = [(name, unit) for name, unit in units.items() if name in cells.places]
    return _stack(rows.with_columns(_convert(cells, *x).alias(x[0]) for x in present), units)


def _from_rows(cells: Cells, rows: pl.DataFrame, units: Mapping[str, str]) -> pl.DataFrame:
    known = {normalise_name(name): name for name in units}
    finding = f"rows of signals other than {quote_list(units)} are left out"
    signal = translate_known(cells, rows, "signal", lambda x: known.get(normalise_name(x)), finding)
    return SIGNALS.conform(rows.with_columns(signal=signal)).drop_nulls().filter(_IS_NUMBER)


def _with_scada(farm: Farm, source: ScadaSource) -> Farm:
    inputs = farm.config.inputs.model_copy(update={"scada": source})
    return replace(farm, config=farm.config.model_copy(update={"inputs": inputs}))


def _any_spelling(title: str) -> str:
    words = re.findall(r"[^\W_]+", title)
    return "*".join("".join(f"[{c.lower()}{c.upper()}]" for c in word) for word in words) + "*"


def read_scada_beside_signals(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Return the chunks of `read_scada`, without calling the columns of slow signals unused."""
    source, health = farm.config.inputs.scada, farm.config.health
    if source and health.signals:
        titles = [*health.units, *health.columns.values(), *_AMBIENT_NAMES]
        ignored = [*source.ignore_columns, *map(_any_spelling, titles)]
        farm = _with_scada(farm, source.model_copy(update={"ignore_columns": ignored}))
    return read_scada(farm, feedback, paths)


def read_scada_signals(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Yield chunks of `SIGNALS` from `paths`, or else from the files of `inputs.scada`.

    Each value is a window's, in the unit that `health.signals` gives its signal.
    """
    config, health = farm.config, farm.config.health
    if config.inputs.scada is None or not health.signals:
        return
    scada, named = config.inputs.scada, {x: Column(column=y) for x, y in health.columns.items()}
    keys = {
        name: each for name, each in scada.columns.items() if name in (*names.KEYS, "tag", "value")
    }
    if scada.tags and not named:
        return
    own = {"columns": keys, "tags": named} if scada.tags else {"columns": keys | named}
    source = scada.model_copy(update=own | {"ignore_columns": ["*"]})
    quiet = Feedback() if scada.tags else feedback  # the other signals' tags are no news
    reader = SourceReader(
        _with_scada(farm, source), "scada", _wanted(health.units), quiet, needs_rows=False
    )

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        present = [(name, unit) for name, unit in health.units.items() if name in cells.places]
        for rows in read_window_rows(reader, source, cells) if present else ():
            yield rows.with_columns(_convert(cells, *each).alias(each[0]) for each in present)

    try:
        for rows in merge_into_windows(
            farm, reader.read("Reading slow signals", paths, read), feedback
        ):
            if (found := _stack(rows, health.units)).height:
                yield found
    except InputError as error:
        advice = r"`inputs\.scada\.columns`, as in `(?!time:|turbine:)[^`]*`"
        raise type(error)(re.sub(advice, "the `health` section", str(error))) from error


def read_signals(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Yield chunks of `SIGNALS` from `paths`, or else from the files of `inputs.signals`.

    A file has a column for each signal or a row for each value. A reading keeps its own time.
    """
    units = farm.config.health.units
    if farm.config.inputs.signals is None:
        return
    if not units:
        raise SettingsError(
            f"{farm.path}: `inputs.signals` needs `health.signals`. Name at least one."
        )
    reader = SourceReader(farm, "signals", {**_wanted(units), **_LONG}, feedback)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        is_long = "signal" in cells.places
        cells.require("time")
        cells.require(*(["value"] if is_long else [*units, "signal"]))
        for rows in reader.rows(cells, ["signal"]):
            if (found := (_from_rows if is_long else _from_columns)(cells, rows, units)).height:
                yield found

    yield from reader.read("Reading signals", paths, read)
