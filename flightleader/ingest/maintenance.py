"""Reads maintenance sheets into one row for each action."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

import polars as pl

from flightleader.core.feedback import Feedback
from flightleader.core.settings.alarms import EventType
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.observations import MAINTENANCE, PLANT_NAME
from flightleader.core.wording import quote_list, quote_value
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.header import normalise_title
from flightleader.ingest.numbers import MISSING
from flightleader.ingest.periods import PERIOD_COLUMNS, Periods, identifiers
from flightleader.ingest.sheet_numbers import HOURS, Currencies, sheet_numbers
from flightleader.ingest.sheet_rows import (
    count_crews,
    fill_blank_rows,
    join_part_rows,
    periods_of,
    with_order_totals_once,
    with_turbines,
)
from flightleader.ingest.source import SourceReader
from flightleader.ingest.table import LINE
from flightleader.ingest.vocabulary import translate, users_meaning
from flightleader.ingest.work_words import progress_of_work, type_of_work

# Beside everyday words, the titles of SAP's order lists and of Maximo's work orders.
_TEXTS = {
    "action": ("operation", "operation_short_text", "task", "activity", "Tätigkeit", "Maßnahme"),
    "type": (
        *("event_type", "work_type", "order_type", "maintenance_type", "type_of_work", "wo_type"),
        *("work_order_type", "job_type", "Auftragsart", "auart"),
    ),
    "job": (
        *("job_id", "work_order", "order", "order_number", "wonum", "wo", "Auftrag", "aufnr"),
        *("work_order_no", "work_order_number", "work_order_id", "order_no", "wo_no", "wo_number"),
        *("job_no", "job_number", "Auftragsnummer", "Auftragsnr"),
    ),
    "system": ("main_system",),
    "component": ("Komponente",),
    "repair_class": (),
    "vessel": ("boat", "Schiff"),
    "spares": (
        *("spare_parts", "part", "parts", "material", "itemnum", "Ersatzteil", "spare_part"),
        *("part_no", "part_number", "item_number", "material_number", "material_description"),
    ),
    "weather": (),
    "description": ("comment", "short_text", "Kurztext", "Beschreibung", "ktext"),
    "technician": ("laborcode", "employee", "personnel_number", "Mitarbeiter"),
    "status": (
        *("system_status", "order_status", "work_order_status", "wo_status", "job_status"),
        *("work_status", "task_status", "Systemstatus", "Auftragsstatus"),
    ),
    "currency": ("currency_code", "Währung", "waers"),
}
_ORDER_TOTALS = ("actual_material_cost", "actmatcost")  # in Maximo, of the whole work order
_COSTS = ("parts_cost", "line_cost", "material_cost", "Materialkosten", *_ORDER_TOTALS)
_HOUR_ENDINGS = ("_time", "_hours", "", "_min", "_minutes", "_time_min")
_NUMBERS = {
    "crew": Wanted(("crew_size", "technicians", "Techniker")),
    "spares_cost": Wanted((*_COSTS, "spares_costs", "parts_costs", "material_costs")),
    "unit_cost": Wanted(("unit_price", "Einzelpreis", "Stückpreis")),
    "quantity": Wanted(("qty", "Menge")),
    **{
        name: Wanted(tuple(name.removesuffix("_h") + x for x in _HOUR_ENDINGS), "h", False)
        for name in HOURS
    },
}
_MORE_TITLES = {
    "turbine": (
        *("functional_location", "functional_loc", "location", "asset", "assetnum"),
        *("Technischer Platz", "Techn. Platz", "tplnr", "WEA", "Anlage"),
    ),
    "start": ("actual_start", "actstart", "Iststart", "gstri", "Beginn", "Datum"),
    "end": ("actual_finish", "actual_end", "actfinish", "finish", "Istende", "getri", "Ende"),
    "duration": ("repair_h", "repair_hours"),
    "date": ("Datum",),
}
_SUSPECTS = {"status": "status", "type": "(work|order|maintenance|job|event).*(type|kind)$"}
MAINTENANCE_COLUMNS = {
    **{
        name: replace(wanted, aliases=(*wanted.aliases, *_MORE_TITLES.get(name, ())))
        for name, wanted in PERIOD_COLUMNS.items()
    },
    **{
        name: Wanted(aliases, is_number=False, suspects=_SUSPECTS.get(name))
        for name, aliases in _TEXTS.items()
    },
    **_NUMBERS,
}
_ACTUAL_START = r"^(act|ist)|^gstri$"  # filled in only once the work has begun
_PLACEHOLDERS = [word for word in MISSING if word != "none"]  # "none" says something of spares


def _types(cells: Cells, rows: pl.DataFrame, own: Mapping[str, str]) -> pl.Series:
    problem = (
        f"a type of event. Say in `inputs.maintenance.types` which of "
        f"{quote_list(get_args(EventType))} it means. If the column tells what was done, map it "
        "as `action` in `inputs.maintenance.columns`."
    )
    return translate(
        cells, rows, "type", lambda x: users_meaning(own, x) or type_of_work(x), problem
    )


def _rows(
    periods: Periods, cells: Cells, chunk: pl.DataFrame, currencies: Currencies
) -> pl.DataFrame:
    words = (identifiers(cells.text(chunk, name)) for name in _TEXTS if name in cells.places)
    rows = periods_of(periods, cells, chunk).with_columns(
        *sheet_numbers(cells, chunk, currencies),
        *(x.set(x.str.to_lowercase().is_in(_PLACEHOLDERS).fill_null(False), None) for x in words),
    )
    if "unit_cost" in rows.columns and "spares_cost" not in rows.columns:
        count = pl.col("quantity").fill_null(1) if "quantity" in rows.columns else 1
        rows = rows.with_columns(spares_cost=pl.col("unit_cost") * count)
    return rows


def _begun(cells: Cells, rows: pl.DataFrame, own: Mapping[str, str]) -> pl.DataFrame:
    """Return the rows without those of work that was cancelled, or is still to come."""
    if "status" not in rows.columns:
        return rows
    is_actual = re.search(
        _ACTUAL_START, normalise_title(cells.table.header.names[cells.places["start"]])
    )

    def meaning(word: str) -> str | None:
        known = progress_of_work(word)
        return users_meaning(own, word) or (
            "begun" if is_actual and known != "cancelled" else known
        )

    problem = (
        "a status that tells whether the work was begun. Say so in `inputs.maintenance.statuses`, "
        "as in `{Open: not_begun, Signed: begun}`."
    )
    progress = translate(cells, rows, "status", meaning, problem).fill_null("begun")
    for name, what in (
        ("cancelled", "cancelled work"),
        ("not_begun", "work that is not yet begun"),
    ):
        if (left := rows.filter(progress == name)).height:
            example = f"status {quote_value(left['status'][0])}"
            cells.table.tally(f"rows of {what} are left out", left[LINE], example)
    return rows.filter(progress == "begun")


def read_maintenance(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Yield `MAINTENANCE` rows from `paths`, or else from the files of `inputs.maintenance`.

    Each sheet gives one chunk, in the order of the files.
    """
    if (source := farm.config.inputs.maintenance) is None:
        return
    reader = SourceReader(farm, "maintenance", MAINTENANCE_COLUMNS, feedback)

    currencies = Currencies()

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        for name in _SUSPECTS:
            reader.refuse_suspects(cells, name)
        periods, table = Periods(reader, cells, "actions"), cells.table
        parts = [_rows(periods, cells, x, currencies) for x in cells.chunks(numbers_are_bare=False)]
        if not parts:
            return
        rows = _begun(cells, fill_blank_rows(pl.concat(parts)), source.statuses)
        rows = reader.usable_rows(table, with_turbines(reader, table, rows), "start", PLANT_NAME)
        if rows.is_empty():
            return
        if "type" in rows.columns:
            rows = rows.with_columns(_types(cells, rows, source.types))
        if "currency" in rows.columns:
            currencies.add(table.label, [x.lower() for x in rows["currency"].drop_nulls().unique()])
        if "technician" in rows.columns:
            rows = count_crews(rows)
        rows = MAINTENANCE.conform(rows.rename({"start": "time"})).with_columns(
            rows[LINE],
            pl.col("action").fill_null("unspecified"),
            type=pl.coalesce("type", pl.lit(source.default_type, pl.String)),
        )
        place = cells.places.get("spares_cost")
        title = "" if place is None else normalise_title(table.header.names[place])
        rows = with_order_totals_once(table, rows, title in map(normalise_title, _ORDER_TOTALS))
        yield join_part_rows(table, rows).drop(LINE)

    yield from reader.read("Reading maintenance", paths, read)
