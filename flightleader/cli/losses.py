"""`flightleader losses` and `flightleader curtailment`."""

from typing import Annotated

import typer

from flightleader.cli.options import FarmFile, OnlyTurbine, Since, StoreLocation, Until, open_farm
from flightleader.cli.output import AsCsv, AsJson, ConsoleFeedback, Row, print_rows, print_table
from flightleader.maintenance.energy import LOSSES
from flightleader.report.wording import moment, number, percent
from flightleader.views.losses import Period, curtailment_view, losses_view


def _readable_losses(row: Row, by: Period) -> Row:
    keys = ("turbine",) if by == Period.TURBINE else ("turbine", "period")
    parts = ("produced", *LOSSES, "potential")
    return (
        {name: row[name] for name in keys}
        | {name: number(row[f"{name}_mwh"], "z,.1f") for name in parts}
        | {"h without data": number(row["no_data_h"], ",.0f")}
    )


def losses(
    farm_file: FarmFile,
    store: StoreLocation,
    by: Annotated[
        Period, typer.Option(help="A turbine's row for each such period.")
    ] = Period.TURBINE,
    turbine: OnlyTurbine = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print what each turbine produced, and what stops, curtailment, performance and wakes cost."""
    found = losses_view(*open_farm(farm_file, store), ConsoleFeedback(), by, turbine, since, until)
    rows, (start, end) = found.rows.to_dicts(), map(moment, found.detail)
    shown = [_readable_losses(row, by) for row in rows]
    print_rows(rows, as_json, as_csv, lambda: print_table(shown, f"MWh, {start} to {end} UTC"))


def _readable(row: Row) -> Row:
    return {
        "turbine": row["turbine"],
        "curtailed h": number(row["curtailed_h"], ",.1f"),
        "lost kWh": number(row["lost_kwh"], ",.0f"),
        "of possible energy": percent(row["lost_share"]),
        "h of unknown loss": number(row["unpriced_h"], ",.1f"),
    }


def curtailment(
    farm_file: FarmFile,
    store: StoreLocation,
    turbine: OnlyTurbine = None,
    since: Since = None,
    until: Until = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print each turbine's hours of curtailment, and the kWh that they cost."""
    found = curtailment_view(*open_farm(farm_file, store), ConsoleFeedback(), turbine, since, until)
    rows = found.rows.to_dicts()
    print_rows(rows, as_json, as_csv, lambda: print_table(list(map(_readable, rows))))
