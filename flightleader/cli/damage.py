"""`flightleader damage`."""

from typing import Annotated

import polars as pl
import typer

from flightleader.cli.explanation import print_explanation
from flightleader.cli.options import (
    FarmFile,
    OnlyIndicator,
    OnlyTurbine,
    Since,
    StoreLocation,
    Until,
    open_farm,
)
from flightleader.cli.output import (
    AsCsv,
    AsJson,
    ConsoleFeedback,
    Row,
    print_paragraph,
    print_rows,
    print_table,
)
from flightleader.cli.ranking import print_ranking
from flightleader.core.errors import ChoiceError
from flightleader.report.data import ReportData
from flightleader.report.wording import moment, number, percent
from flightleader.views.damage import Breakdown, damage_view
from flightleader.views.explanation import explanation_view

_BRIEF = ["indicator", "rank", "turbine", "relative_damage", "equivalent_load", "unit"]


def _readable_part(row: Row) -> Row:
    return {name: row[name] for name in ("turbine", "indicator", "part")} | {
        "damage": percent(row["damage_share"]),
        "time": percent(row["time_share"]),
        "windows": number(row["windows"]),
    }


def damage(
    farm_file: FarmFile,
    store: StoreLocation,
    indicator: OnlyIndicator = None,
    turbine: OnlyTurbine = None,
    by: Annotated[
        Breakdown | None, typer.Option(help="Split each turbine's damage, beside its time.")
    ] = None,
    since: Since = None,
    until: Until = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Only compare --turbine with its fleet and its past.")
    ] = False,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Print the ranking under its headlines, or with `by` the parts of each turbine's damage.

    One turbine's period is also explained.
    """
    if explain and by:
        raise ChoiceError("Choose one of --explain and --by.")
    opened = *open_farm(farm_file, store), ConsoleFeedback()

    def explanation() -> pl.DataFrame:
        return explanation_view(*opened, turbine, indicator, since, until).rows

    if explain:
        told = explanation()
        print_rows(told.to_dicts(), as_json, as_csv, lambda: print_explanation(told, str(turbine)))
        return
    found = damage_view(*opened, turbine, indicator, by, since, until)
    rows = found.rows.to_dicts()

    def readable() -> None:
        if since or until:
            print_paragraph("From {} to {} UTC".format(*map(moment, found.detail.data_range)))
        if by:
            print_table(list(map(_readable_part, rows)))
        elif not found.detail.is_current:
            print_table(found.rows[_BRIEF].to_dicts())
        else:
            every = ReportData(found.detail).indicators
            print_ranking([each for each in every if indicator in (None, each.name)], turbine)
            if turbine and (since or until):
                print()
                print_explanation(explanation(), turbine)

    print_rows(rows, as_json, as_csv, readable)
