"""One turbine's period beside its fleet and its past, as a terminal shows it."""

from collections.abc import Sequence

import polars as pl

from flightleader.cli.output import Row, print_paragraph, print_table
from flightleader.report.wording import join_names, moment, number, percent
from flightleader.views.explanation import ASPECTS, DAMAGE, IMPUTED, STOP

_DOUBTFUL_SHARE = 0.05  # of the damage


def _title(row: Row) -> str:
    if row["aspect"] == DAMAGE:
        return f"{row['indicator']} damage a day, over the fleet's"
    return ASPECTS[row["aspect"]].title


def _value(row: Row, name: str) -> str:
    if row["aspect"].endswith(("share", "turbulence")):
        return percent(row[name])
    return number(row[name], ".2f")


def _differences(rows: Sequence[Row], other: str, whose: str) -> str:
    unlike = [
        f"{_title(row)}: {_value(row, 'value')} against {_value(row, other)}"
        for row in rows
        if row[f"unlike_{other}"] and row["aspect"] != DAMAGE
    ]
    return (
        f"Unlike {whose}: {'; '.join(unlike)}." if unlike else f"No condition was unlike {whose}."
    )


def print_explanation(rows: pl.DataFrame, turbine: str) -> None:
    """Print the rows of `explanation_view`: what stood out, the comparison, and the worst stops."""
    compared = rows.filter(~pl.col("aspect").is_in([IMPUTED, STOP])).drop_nulls("value").to_dicts()
    print_paragraph(f"{turbine} in this period", "bold underline")
    print_paragraph(_differences(compared, "fleet", "the fleet"))
    if rows["past"].count():
        print_paragraph(_differences(compared, "past", "its own past"))
    gaps = rows.filter(pl.col("value") >= _DOUBTFUL_SHARE, aspect=IMPUTED).to_dicts()
    if shares := [f"{percent(row['value'])} of {row['indicator']}" for row in gaps]:
        print_paragraph(f"In doubt, as it is imputed for gaps in the data: {join_names(shares)}.")
    headings = {"value": "this period", "fleet": "fleet median", "past": "its own past"}
    print_table(
        [
            {"": _title(row)} | {text: _value(row, x) for x, text in headings.items()}
            for row in compared
        ]
    )
    stops = [
        {
            "indicator": row["indicator"],
            "window (UTC)": moment(row["time"]),
            "of its damage": percent(row["value"]),
            "what happened": row["note"],
        }
        for row in rows.filter(aspect=STOP).to_dicts()
    ]
    if stops:
        print_table(stops, "The starts and stops that did most")
    else:
        print_paragraph("No single start or stop did a notable part of its damage.")
