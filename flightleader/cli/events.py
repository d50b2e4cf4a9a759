"""`flightleader events`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer

from flightleader.cli.frames import print_frame
from flightleader.cli.logs import open_logs
from flightleader.cli.options import FarmFile, OnlyTurbine, Since, StoreLocation, Until
from flightleader.cli.output import AsCsv, AsJson, ConsoleFeedback, print_rows, print_table
from flightleader.core.errors import ChoiceError
from flightleader.core.tables.events import EVENT_TYPES
from flightleader.ingest.farm_file import load_farm
from flightleader.jobs.outputs import check_output, inputs_of
from flightleader.maintenance.events.listing import action_rows
from flightleader.report.wording import percent
from flightleader.views.events import CAUSES, events_view

EventType = StrEnum("EventType", EVENT_TYPES)  # type: ignore[misc]
Cause = StrEnum("Cause", CAUSES)  # type: ignore[misc]

_MOST_TABLE_ROWS = 500


def _readable(row: dict[str, Any]) -> dict[str, Any]:
    energy_kwh = row["lost_energy_kwh"]
    return {
        "turbine": row["turbine"],
        "start (UTC)": f"{row['start']:%Y-%m-%d %H:%M:%S}",
        "end": f"{row['end']:%Y-%m-%d %H:%M:%S}" if row["end"] else "open",
        "type": row["type"],
        "cause": row["category"],
        "codes": row["trigger_codes"],
        "message": row["message"],
        "system": row["system"],
        "duration h": round(row["duration_h"], 2),
        "downtime h": round(row["downtime_h"], 2),
        "lost kWh": None if energy_kwh is None else round(energy_kwh),
        "actions": row["actions"],
        **{
            f"of {name.removeprefix('share_')} damage": None if share is None else percent(share)
            for name, share in row.items()
            if name.startswith("share_")
        },
    }


def _print_latest(rows: pl.DataFrame) -> None:
    title = None
    if len(rows) > _MOST_TABLE_ROWS:
        title = f"The last {_MOST_TABLE_ROWS:,} of {len(rows):,} events. --csv gives them all."
    print_table([_readable(row) for row in rows.tail(_MOST_TABLE_ROWS).to_dicts()], title)


def events(
    farm_file: FarmFile,
    store: StoreLocation,
    turbine: OnlyTurbine = None,
    kind: Annotated[EventType | None, typer.Option("--type", help="Only this type.")] = None,
    cause: Annotated[
        Cause | None, typer.Option(help="Only events that began with a stop of this category.")
    ] = None,
    system: Annotated[str | None, typer.Option(help="Only this main system.")] = None,
    since: Since = None,
    until: Until = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only events still open.")] = False,
    actions: Annotated[bool, typer.Option("--actions", help="List their actions.")] = False,
    unknown_codes: Annotated[
        bool, typer.Option("--unknown-codes", help="List the farm's codes without a category.")
    ] = False,
    xlsx: Annotated[Path | None, typer.Option(help="Write a workbook instead.")] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print the events, their actions or the unknown alarm codes, or write all as a workbook."""
    if actions and unknown_codes:
        raise ChoiceError("Choose one of --actions and --unknown-codes.")
    farm, feedback = load_farm(farm_file), ConsoleFeedback()
    if xlsx:
        check_output(xlsx, inputs_of(farm))
    choices = turbine, kind and kind.value, cause and cause.value, system, since, until, only_open
    found = events_view(farm, open_logs(farm, store, feedback), feedback, *choices)
    rows, listed = found.rows, found.detail
    done = action_rows(listed.actions, rows)
    if xlsx:
        from flightleader.report.workbook import write_workbook

        sheets = {"Events": rows, "Actions": done, "Unknown codes": listed.unknown_codes}
        write_workbook(sheets, xlsx)
        if not (as_json or as_csv):
            print(f"Workbook: {xlsx.resolve()}")
            return
    if actions or unknown_codes:
        print_rows((done if actions else listed.unknown_codes).to_dicts(), as_json, as_csv)
    else:
        print_frame(rows, as_json, as_csv, lambda: _print_latest(rows))
