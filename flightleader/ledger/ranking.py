"""Days summed to totals, the ranking, and its breakdowns."""

import numpy as np
import polars as pl

from flightleader.base.clock import WINDOW_S
from flightleader.config.farm import Farm
from flightleader.config.turbines import titled
from flightleader.fatigue.rainflow import join_residues
from flightleader.ledger.intervals import intervals
from flightleader.ledger.settle import model_for
from flightleader.models.bundle import Bundle
from flightleader.schema.ledger import DAILY, RANKING_FIELDS, SLOW_CYCLES, SOURCES
from flightleader.schema.load_cases import LOAD_CASES, PRODUCTION_CASES
from flightleader.schema.table import TEXT

BREAKDOWNS: dict[str, dict[str, tuple[str, ...]]] = {
    "state": {
        "production": PRODUCTION_CASES,
        **{case: (case,) for case in LOAD_CASES if case not in PRODUCTION_CASES},
    },
    "wake": {case: (case,) for case in PRODUCTION_CASES},
    "source": {source: (source,) for source in SOURCES[:-1]},
}
_KEY = ["indicator", "turbine"]
RANKING_ORDER = ("indicator", "turbine_type", "rank", "turbine")
_NO_ESTIMATE = "some of its windows have neither a measurement nor an estimate"


def of_type(rows: pl.DataFrame, fleet: Farm) -> pl.DataFrame:
    """Those of one of `Farm.by_type`."""
    return rows.filter(pl.col("turbine").is_in(fleet.layout.turbines)) if fleet.type_name else rows


def totals_of(daily: pl.DataFrame) -> pl.DataFrame:
    return daily.group_by(_KEY).agg(pl.col(list(DAILY.fields)).sum()).sort(_KEY)


def joined_slow_cycles(farm: Farm, slow: pl.DataFrame) -> pl.DataFrame:
    """Stretches in time order, as one: their own slow cycles, and those that span them."""
    rows = []
    for (indicator, turbine), parts in slow.group_by(_KEY) if slow.height else ():
        residues = [np.array(residue) for residue in parts["residue"].to_list()]
        across, residue = join_residues(residues, farm.config.indicators[indicator].wohler_m)
        damage = float(parts["damage"].sum()) + across
        rows.append((parts["time"][0], turbine, indicator, damage, residue.tolist()))
    return pl.DataFrame(rows, SLOW_CYCLES.schema, orient="row")


def _ranked(
    farm: Farm, totals: pl.DataFrame, indicator: str, bundle: Bundle | None
) -> pl.DataFrame:
    model, reference = model_for(farm, bundle, indicator), farm.config.reference_turbine
    bounds = intervals(totals, model)
    damage, complete = pl.col("damage"), pl.col("windows_missing") == 0
    rows = totals.with_columns(
        damage_low=bounds.low,
        damage_high=bounds.high,
        probability_worst_five=bounds.probability_among_worst,
        probability_above_median=bounds.probability_above_median,
    ).with_columns(
        # A sum with holes would make a turbine look lightly loaded, so it has no total at all,
        pl.when(complete).then(pl.col("damage", "damage_low", "damage_high")),
        pl.when(complete.all()).then(pl.col("probability_worst_five", "probability_above_median")),
    )
    base = damage.filter(pl.col("turbine") == reference).first() if reference else damage.median()
    return rows.with_columns(
        *((pl.col(f"damage_{name[6:]}") / damage).alias(name) for name in _SHARES),
        # and while one turbine has no total, none has a place.
        rank=pl.when(complete.all()).then(damage.rank("min", descending=True)),
        equivalent_load=(damage / (WINDOW_S * pl.col("windows"))) ** (1 / model.wohler_m),
        relative_damage=pl.when(complete.all()).then(damage / base),
        reference=pl.lit(
            reference or (titled("median", farm.type_name) if farm.type_name else "fleet median")
        ),
        turbine_type=pl.lit(farm.type_name, TEXT),
        reason=pl.when(~complete).then(pl.lit(model.problem or _NO_ESTIMATE)),
        unit=pl.lit(model.unit),
        wohler_m=pl.lit(model.wohler_m),
        measured_damage="damage_measured",
        model_version=pl.lit(bundle.version if bundle else None, TEXT),
    )


_SHARES = [name for name in RANKING_FIELDS if name.startswith("share_")]


def ranking(
    farm: Farm, totals: pl.DataFrame, slow: pl.DataFrame, bundle: Bundle | None
) -> pl.DataFrame:
    """One row per indicator and turbine, the most damaged first. Each type is ranked by itself."""
    parts = [
        _ranked(fleet, rows, indicator, bundle)
        for fleet in farm.by_type
        for (indicator,), rows in of_type(totals, fleet).group_by("indicator", maintain_order=True)
    ]
    if not parts:
        return pl.DataFrame(schema={"turbine": TEXT, "indicator": TEXT, **RANKING_FIELDS})
    rows = pl.concat(parts).join(
        slow.select(*_KEY, slow_cycle_damage="damage"), on=_KEY, how="left"
    )
    fields = (pl.col(name).cast(dtype) for name, dtype in RANKING_FIELDS.items())
    rows = rows.select("turbine", "indicator", *fields).fill_nan(None)
    return rows.sort(RANKING_ORDER, nulls_last=True)


def breakdown(daily: pl.DataFrame, by: str) -> pl.DataFrame:
    """Each turbine's damage by "state", "wake", "source" or "month", beside the share of time.

    Shares are of the turbine's whole record, so those by wake add up to production's.
    """
    if by == "month":
        month = pl.col("time").dt.strftime("%Y-%m").alias("part")
        parts = daily.group_by(*_KEY, month).agg(pl.col("damage", "windows").sum()).sort("part")
    else:
        parts = pl.concat(
            totals_of(daily).select(
                *_KEY,
                part=pl.lit(part),
                damage=pl.sum_horizontal(f"damage_{member}" for member in members),
                windows=pl.sum_horizontal(f"windows_{member}" for member in members),
            )
            for part, members in BREAKDOWNS[by].items()
        )
    whole = totals_of(daily).select(
        *_KEY, complete=pl.col("windows_missing") == 0, all_damage="damage", all_windows="windows"
    )
    damage = pl.when("complete").then("damage")
    return (
        parts.join(whole, on=_KEY, maintain_order="left")
        .select(
            "turbine",
            "indicator",
            "part",
            damage,
            "windows",
            damage_share=(damage / pl.col("all_damage")).fill_nan(None),
            time_share=pl.col("windows") / pl.col("all_windows"),
        )
        .sort(_KEY, maintain_order=True)
    )
