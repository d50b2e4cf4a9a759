"""What was unlike the fleet, and unlike its own past, for one turbine in one period."""

from typing import NamedTuple

import polars as pl

from flightleader.core.clock import WINDOW_US, WINDOWS_PER_DAY, Span
from flightleader.core.errors import ChoiceError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.events import CELL
from flightleader.core.tables.ledger import LEDGER, WINDOWS
from flightleader.core.tables.load_cases import PRODUCTION_CASES
from flightleader.core.tables.observations import SCADA
from flightleader.core.tables.table import FLOAT, TEXT, TIME
from flightleader.models.estimate import STOPS
from flightleader.store.base import Store
from flightleader.views.choices import chosen_span, selection
from flightleader.views.records import event_list
from flightleader.views.results import Results, read_results
from flightleader.views.view import view

DAMAGE, IMPUTED, STOP = "damage_rate", "imputed_share", "stop"
_MOST_STOPS, _NOTABLE_STOP = 5, 0.005  # the second is a share of the period's damage
_CASE, _WIND, _STD = pl.col("load_case"), pl.col("wind_m_s"), pl.col("wind_speed_std")
_RUNS, _IS_KNOWN = _CASE.is_in(PRODUCTION_CASES), pl.col("ran_share").is_not_null()


class Aspect(NamedTuple):
    """A mean over windows, and how far two of them must differ to be worth a word."""

    title: str
    amount: pl.Expr  # of each window; null where the window does not tell
    least_share: float  # of the value that it is compared with
    least_step: float  # in its own unit


ASPECTS = {
    "wind_m_s": Aspect("mean wind (m/s)", _WIND, 0.05, 0),
    "turbulence": Aspect(
        "turbulence intensity",
        pl.when(pl.col("ran_share") == 1, _WIND > 0).then(_STD / pl.col("wind_speed_mean")),
        0.1,
        0,
    ),
    "waked_share": Aspect(
        "running time in wakes",
        pl.when(_RUNS, _CASE != "curtailed").then(_CASE != "free_stream"),
        0,
        0.1,
    ),
    "curtailed_share": Aspect(
        "time curtailed", pl.when(_IS_KNOWN).then(_CASE == "curtailed"), 0, 0.05
    ),
    "standing_share": Aspect("time at rest", 1 - pl.col("ran_share"), 0, 0.1),
    "shutdowns_per_day": Aspect(
        "shutdowns a day",
        pl.when(_IS_KNOWN).then(WINDOWS_PER_DAY * (_CASE == "shutdown")),
        0.5,
        0.2,
    ),
    "emergency_stops_per_day": Aspect(
        "emergency stops a day",
        pl.when(_IS_KNOWN).then(WINDOWS_PER_DAY * (_CASE == "emergency")),
        0.5,
        0.02,
    ),
}
_UNLIKE_DAMAGE = 0.1  # as a share
_SCHEMA = {
    **dict.fromkeys(("turbine", "aspect", "indicator"), TEXT),
    **dict.fromkeys(("value", "fleet", "past"), FLOAT),
    **dict.fromkeys(("unlike_fleet", "unlike_past"), pl.Boolean()),
    "time": TIME,
    "note": TEXT,
}


def _means(store: Store, span: Span) -> pl.DataFrame:
    """Return each turbine's mean of every one of `ASPECTS`, as `aspect` and `value`."""
    parts = []
    for month in list(span.by_month()) or [span]:
        columns = ["load_case", "ran_share", "free_wind_speed_m_s", "speed_deficit"]
        scada = store.read(SCADA, month, ["wind_speed_mean", "wind_speed_std"])
        winds = pl.DataFrame(schema={"wind_speed_mean": FLOAT, "wind_speed_std": FLOAT})
        rows = store.read(WINDOWS, month, columns).join(
            pl.concat([scada, winds], how="diagonal"), on=CELL, how="left"
        )
        rows = rows.with_columns(
            pl.when(pl.col("wind_speed_mean") > 0, _STD.is_between(0, "wind_speed_mean")).then(
                _STD
            ),
            wind_m_s=pl.col("free_wind_speed_m_s") * (1 - pl.col("speed_deficit")),
        )
        for name, aspect in ASPECTS.items():
            amount = aspect.amount.cast(FLOAT)
            sums = rows.group_by("turbine").agg(total=amount.sum(), windows=amount.count())
            parts.append(sums.with_columns(aspect=pl.lit(name)))
    means = pl.concat(parts).group_by("turbine", "aspect", maintain_order=True)
    return means.agg(value=(pl.sum("total") / pl.sum("windows")).fill_nan(None))


def _with_damage(results: Results) -> pl.DataFrame:
    """Return the `_means` of a period's results, and each indicator's damage per window."""
    damage = pl.when(pl.col("windows_missing") == 0).then("damage")
    values = {DAMAGE: damage / pl.col("windows"), IMPUTED: pl.col("damage_imputed") / damage}
    parts = [
        results.totals.select(
            "turbine", "indicator", aspect=pl.lit(name), value=value.fill_nan(None)
        )
        for name, value in values.items()
    ]
    return pl.concat(
        [parts[0], _means(results.store, results.data_range), parts[1]], how="diagonal"
    )


def _is_unlike(other: str) -> pl.Expr:
    shares = {name: x.least_share for name, x in ASPECTS.items()} | {DAMAGE: _UNLIKE_DAMAGE}
    steps = {name: x.least_step for name, x in ASPECTS.items()} | {DAMAGE: 0}
    share, step = (
        pl.col("aspect").replace_strict(list(x), pl.Series(x.values(), dtype=FLOAT), default=None)
        for x in (shares, steps)
    )
    least = pl.max_horizontal(share * pl.col(other), step)
    return ((pl.col("value") - pl.col(other)).abs() > least).alias(f"unlike_{other}")


def _comparison(whole: Results, period: Results, turbine: str) -> pl.DataFrame:
    (fleet,) = (x for x in whole.farm.by_type if turbine in x.layout.turbines)
    key, rows = ["aspect", "indicator"], _with_damage(period)
    sisters = rows.filter(pl.col("turbine").is_in(fleet.layout.turbines))
    others = [sisters.group_by(key).agg(fleet=pl.median("value"))]
    before = Span(whole.data_range.start_us, period.data_range.start_us)
    past = rows.clear() if before.is_empty else _with_damage(whole.within(before))
    others.append(past.filter(turbine=turbine).select(*key, past="value"))
    rows = rows.filter(turbine=turbine)
    for other in others:
        rows = rows.join(other, on=key, how="left", nulls_equal=True, maintain_order="left")
    unit = pl.when(pl.col("aspect") == DAMAGE).then("fleet").otherwise(1)
    rows = rows.with_columns((pl.col("value", "fleet", "past") / unit).fill_nan(None))
    return rows.with_columns(_is_unlike("fleet"), _is_unlike("past"))


def _hardest_stops(period: Results, turbine: str) -> pl.DataFrame:
    """Return the starts and stops that did most of a turbine's damage, each with its event."""
    store, columns = period.store, ["damage", "damage_index", "load_case"]
    windows = pl.concat(
        store.read(LEDGER, month, columns).filter(_CASE.is_in(STOPS), turbine=turbine)
        for month in period.data_range.by_month()
    )
    totals = period.totals.filter(windows_missing=0).select("turbine", "indicator", whole="damage")
    share = pl.coalesce("damage_index", "damage") / pl.col("whole")
    rows = windows.join(totals, on=["turbine", "indicator"]).with_columns(value=share)
    rows = rows.filter(pl.col("value") >= _NOTABLE_STOP).sort(-pl.col("value"), "time")
    rows = rows.filter(pl.int_range(pl.len()).over("indicator") < _MOST_STOPS)
    events = event_list(period.farm, store).events.filter(turbine=turbine)
    # The window of a stop begins before its event does, and that of the start may begin after it.
    rows = rows.sort("time").join_asof(
        events.select("end", "message", "category", at=pl.col("time").dt.truncate("10m")),
        left_on="time",
        right_on="at",
    )
    in_event = (pl.col("time") - pl.col("end")).dt.total_microseconds().fill_null(0) < WINDOW_US
    cause = pl.when(in_event).then(pl.coalesce("message", "category"))
    note = pl.concat_str(_CASE, cause, separator=": ", ignore_nulls=True)
    return rows.with_columns(aspect=pl.lit(STOP), note=note).sort("indicator", -pl.col("value"))


@view
def explanation_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    turbine: str | None,
    indicator: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> tuple[pl.DataFrame, Span]:
    """Return a turbine's period beside the fleet's and its own past, and its hardest stops.

    Damage per window is over the fleet's median in that period, and a stop's value is its share of
    the turbine's damage in it.
    """
    if turbine is None:
        raise ChoiceError("--explain needs a --turbine.")
    selection(farm, turbine, indicator)
    whole = read_results(farm, store)
    feedback.warn(*whole.record_diagnostics())
    period = whole.within(chosen_span(since, until, whole.data_range))
    with feedback.step("Comparing with the fleet and the past"):
        parts = [_comparison(whole, period, turbine), _hardest_stops(period, turbine)]
    rows = pl.concat([pl.DataFrame(schema=_SCHEMA), *parts], how="diagonal").select(*_SCHEMA)
    return rows.filter(selection(farm, None, indicator).fill_null(True)), period.data_range
