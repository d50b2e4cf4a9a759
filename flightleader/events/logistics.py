"""What each repair class takes, and the file in which the cost estimator gets it."""

from datetime import datetime
from typing import Literal

import polars as pl
from pydantic import Field

from flightleader.events.rates import failure_rate, with_prior
from flightleader.farm.reliability_settings import ReliabilitySettings
from flightleader.farm.section import Section
from flightleader.tables import COUNT, FLOAT

QUANTITIES = (
    *("downtime_h", "visits", "crew"),
    *("logistic_h", "waiting_h", "travel_h", "repair_h", "spares_cost"),
)
OUTSIDE_RESET = "outside_reset"  # a stop for the grid, the weather or on request


class RepairClass(Section):
    """Hours, crew and cost are means per event, and None where no record gives them."""

    type: Literal["reset", "corrective", "condition_based", "preventive"]
    rate: float = Field(ge=0)  # per turbine-year of operation
    rate_low: float = Field(ge=0)
    rate_high: float = Field(ge=0)
    count: int = Field(ge=0)
    exposure_years: float = Field(gt=0)
    with_prior: bool = False  # whether the rate and its limits take in a generic rate
    vessel: str | None = None
    downtime_h: float | None = Field(default=None, ge=0)
    visits: float | None = Field(default=None, ge=0)
    crew: float | None = Field(default=None, ge=0)
    logistic_h: float | None = Field(default=None, ge=0)
    waiting_h: float | None = Field(default=None, ge=0)
    travel_h: float | None = Field(default=None, ge=0)
    repair_h: float | None = Field(default=None, ge=0)
    spares_cost: float | None = Field(default=None, ge=0)


class RepairRates(Section):
    format_version: Literal[1]
    farm: str
    simulated: bool = False
    start: datetime
    end: datetime
    turbines: int = Field(ge=1)
    confidence: float = Field(gt=0, lt=1)
    repair_classes: dict[str, RepairClass]


def _commonest(name: str) -> pl.Expr:
    return pl.col(name).drop_nulls().mode().sort().first()


def logistics(events: pl.DataFrame) -> pl.DataFrame:
    """A row per repair class of `events_within`. Open events are counted but not measured."""
    kind, closed = pl.col("repair_class"), pl.col("end").is_not_null()
    outside = (kind == "reset") & ~pl.col("is_fault")
    named = events.with_columns(
        repair_class=pl.when(outside).then(pl.lit(OUTSIDE_RESET)).otherwise(kind),
        # A stop with a maintenance code had a visit, whether or not a sheet tells of it.
        visits=pl.when((pl.col("actions") > 0) | (pl.col("type") == "reset")).then("visits"),
    )
    spreads = []
    for name in QUANTITIES:
        values = pl.when(closed).then(name).cast(FLOAT)
        found = {"min": values.min(), "mean": values.mean(), "max": values.max()}
        spreads += [value.alias(f"{name}_{word}") for word, value in found.items()]
    rows = named.group_by("repair_class").agg(
        _commonest("type"),
        pl.len().cast(COUNT).alias("events"),
        (~closed).sum().cast(COUNT).alias("open"),
        pl.sum("downtime_h").alias("downtime_h_total"),
        pl.when(pl.count("visits") > 0).then(pl.sum("visits")).alias("visits_total"),
        _commonest("vessel"),
        *spreads,
    )
    return rows.sort(-pl.col("events"), "repair_class")


def repair_classes(
    table: pl.DataFrame, years: float, settings: ReliabilitySettings
) -> dict[str, RepairClass]:
    """From `logistics`. A class that only has a prior gets its rate and nothing else."""
    rows = {row["repair_class"]: row for row in table.iter_rows(named=True)}
    priors, classes = settings.priors.get("repair_class", {}), {}
    for name in {**rows, **priors}:
        row = rows.get(name, {"type": "corrective", "events": 0})
        rate = failure_rate(row["events"], years, settings.confidence)
        if name in priors:
            rate = with_prior(row["events"], years, priors[name], settings.confidence)
        classes[name] = RepairClass(
            type=row["type"],
            count=row["events"],
            exposure_years=years,
            with_prior=name in priors,
            vessel=row.get("vessel"),
            **rate._asdict(),
            **{quantity: row.get(f"{quantity}_mean") for quantity in QUANTITIES},
        )
    return classes
