"""`flightleader damage`."""

from enum import StrEnum
from typing import Annotated, Any

import polars as pl
import typer

from flightleader.cli.options import FarmFile, OnlyIndicator, StoreLocation, open_farm, selection
from flightleader.cli.output import AsCsv, AsJson, ConsoleFeedback, print_rows, print_table
from flightleader.jobs.results import read_results
from flightleader.ledger.ranking import breakdown


class Breakdown(StrEnum):
    STATE = "state"
    WAKE = "wake"
    MONTH = "month"
    SOURCE = "source"


def _shown(value: Any, form: str) -> str | None:
    return None if value is None else format(value, form)


def _readable(row: dict[str, Any]) -> dict[str, Any]:
    damage = row["damage"]
    interval = None
    if damage:
        interval = f"{row['damage_low'] / damage - 1:+.0%} {row['damage_high'] / damage - 1:+.0%}"
    return {
        "rank": row["rank"],
        "turbine": row["turbine"],
        "relative": _shown(row["relative_damage"], ".2f"),
        "damage": _shown(damage, ".3g"),
        "90% range": interval,
        "DEL": _shown(row["equivalent_load"], ".5g"),
        "measured": _shown(row["share_measured"], ".0%"),
        "imputed": _shown(row["share_imputed"], ".0%"),
    }


def print_ranking(ranking: pl.DataFrame, as_json: bool, as_csv: bool) -> None:
    def readable() -> None:
        for (indicator,), rows in ranking.group_by("indicator", maintain_order=True):
            first = rows.row(0, named=True)
            unit = f", DEL in {first['unit']}" if first["unit"] else ""
            title = (
                f"{indicator} (m = {first['wohler_m']:g}{unit}), relative to {first['reference']}"
            )
            print_table([_readable(row) for row in rows.iter_rows(named=True)], title)

    print_rows(ranking.to_dicts(), as_json, as_csv, readable)


def damage(
    farm_file: FarmFile,
    store: StoreLocation,
    indicator: OnlyIndicator = None,
    by: Annotated[
        Breakdown | None, typer.Option(help="Split each turbine's damage, beside its time.")
    ] = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Rank the turbines by accumulated fatigue damage."""
    farm, opened = open_farm(farm_file, store)
    chosen = selection(farm, indicator=indicator)
    results = read_results(farm, opened, ConsoleFeedback())
    if by:
        print_rows(breakdown(results.daily, by).filter(chosen).to_dicts(), as_json, as_csv)
    else:
        print_ranking(results.ranking.filter(chosen), as_json, as_csv)
