"""The ranking, and what boards need beside it and can't work out, as InfluxQL has no joins."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import polars as pl

from flightleader.base.arrays import Floats
from flightleader.base.clock import DAY_US, WINDOW_US, Span, stretches, to_datetime
from flightleader.base.errors import InputError
from flightleader.config.farm import Farm
from flightleader.ledger.extent import late_starts, since_starts
from flightleader.ledger.ranking import joined_slow_cycles, of_type, ranking, totals_of
from flightleader.lifetime.climate import wind_counts
from flightleader.lifetime.design import design_damage
from flightleader.lifetime.remaining import (
    History,
    Lifetimes,
    lifetimes,
    period_factors,
    slow_shares,
)
from flightleader.models.bundle import Bundle
from flightleader.pipeline.step import Step, Work, everything
from flightleader.schema.ledger import (
    DAILY,
    DESIGN_DAYS,
    LIFE_COLUMNS,
    SLOW_CYCLES,
    STANDING,
    TOTALS,
    TOTALS_SPAN,
    WINDOWS,
)
from flightleader.schema.table import FLOAT, TIME
from flightleader.store.base import Value

_KEY = ["turbine", "indicator"]
_WIND = ["free_wind_speed_m_s", "wind_direction_deg"]


def _by_stretch(
    work: Work, read: Callable[[Work, Span], Value], since_us: int | None = None
) -> list[Value]:
    """Remembered, so that a new window costs two days' reading however old the farm is."""
    days = work.extent.whole_days()
    return [
        work.store.remembered((read, part), partial(read, work, part))
        for part in stretches(Span(since_us or days.start_us, days.end_us), work.extent.end_us)
    ]


def _read_days(work: Work, span: Span) -> pl.DataFrame:
    # A store of the first release has days from before a component's time.
    return since_starts(work.store.read(DAILY, span), late_starts(work.farm, work.extent))


def _sum_days(work: Work, span: Span) -> pl.DataFrame:
    return totals_of(_read_days(work, span))


def _join_slow_cycles(work: Work, span: Span) -> pl.DataFrame:
    return joined_slow_cycles(work.farm, work.store.read(SLOW_CYCLES, span))


def _sum_counted_days(work: Work, span: Span) -> pl.DataFrame:
    counted = work.store.read(SLOW_CYCLES, span, ())
    return totals_of(_read_days(work, span).join(counted, on=DAILY.key, how="semi"))


def _count_winds(work: Work, span: Span) -> list[Floats]:
    """For each of `Farm.by_type`, as their bins differ."""
    rows = work.store.read(WINDOWS, span, _WIND)
    # The inflow is the farm's, so any one turbine's rows hold it.
    rows = rows.filter(turbine=work.farm.layout.turbines[0])
    return [wind_counts(x.turbine, *rows[_WIND].to_numpy().T) for x in work.farm.by_type]


def _totals(
    work: Work, read: Callable[[Work, Span], pl.DataFrame] = _sum_days, since_us: int | None = None
) -> pl.DataFrame:
    return totals_of(pl.concat(_by_stretch(work, read, since_us) or [DAILY.empty()]))


def _slow_cycles(work: Work) -> pl.DataFrame:
    parts = _by_stretch(work, _join_slow_cycles)
    return joined_slow_cycles(work.farm, pl.concat(parts or [SLOW_CYCLES.empty()]))


def ranking_of(work: Work) -> pl.DataFrame:
    return ranking(work.farm, _totals(work), _slow_cycles(work), work.bundle)


def _rank(work: Work, _: Span) -> None:
    rows = ranking_of(work).with_columns(
        time=to_datetime(TOTALS_SPAN.start_us), settled_until_ms=work.extent.end_us // 1000
    )
    work.store.replace(TOTALS, TOTALS_SPAN, rows)


RANK = Step(
    "totals",
    reads=dict.fromkeys((DAILY, SLOW_CYCLES), everything),
    writes=(TOTALS,),
    settings=("turbine", "indicators", "reference_turbine", "commissioned or replaced"),
    compute=_rank,
    uses_model=True,
    waits=True,
)


def _histories(work: Work, ranked: pl.DataFrame) -> Iterator[History]:
    """For each of `Farm.by_type`."""
    farm, settings = work.farm, work.farm.config.lifetime
    if not settings.indicators or work.extent.is_empty:
        yield from (History({}, {}, None) for _ in farm.by_type)
        return
    counted, slow = _totals(work, _sum_counted_days), _slow_cycles(work)
    winds = _by_stretch(work, _count_winds) if settings.site_wind else None
    for place, fleet in enumerate(farm.by_type):
        starts = late_starts(fleet, work.extent)
        days = {start_us for by_turbine in starts.values() for start_us in by_turbine.values()}
        since = {day: of_type(_totals(work, since_us=day), fleet) for day in days}
        yield History(
            slow_shares(of_type(counted, fleet), slow),
            period_factors(starts, of_type(ranked, fleet), since),
            np.sum([each[place] for each in winds], axis=0) if winds else None,
        )


def lifetimes_from(work: Work, ranked: pl.DataFrame) -> Lifetimes:
    return lifetimes(work.farm, work.bundle, ranked, work.extent, *_histories(work, ranked))


def _design_per_window(fleet: Farm, bundle: Bundle | None) -> dict[str, float]:
    config, found = fleet.config, {}
    for name in config.lifetime.indicators.keys() & config.indicators.keys():
        with suppress(InputError):  # a wind class has none until there is a model
            found[name] = design_damage(fleet, bundle, name).per_window
    return found


def _rates(work: Work, fleet: Farm) -> pl.DataFrame:
    end_us, per_window = work.extent.whole_days().end_us, _design_per_window(fleet, work.bundle)
    days = of_type(work.store.read(DAILY, Span(end_us - 2 * DAY_US, end_us)), fleet)
    # As in the ranking, a sum with holes is no rate, and leaves the fleet without a median.
    is_whole = pl.sum("windows_missing") == 0
    rates = days.group_by(_KEY).agg(
        rate=pl.when(is_whole).then(pl.sum("damage") / pl.sum("windows"))
    )
    rate = pl.col("rate")
    usual = pl.when(rate.null_count() == 0).then(rate.median()).over("indicator")
    design = pl.col("indicator").replace_strict(per_window, default=None, return_dtype=FLOAT)
    return rates.select(
        *_KEY, rate_to_fleet=pl.when(usual > 0).then(rate / usual), rate_to_design=rate / design
    )


def _stand(work: Work, _: Span) -> None:
    layout, rates = work.farm.layout, pl.concat(_rates(work, x) for x in work.farm.by_type)
    ranked = work.store.read(TOTALS, TOTALS_SPAN)
    places = pl.DataFrame({"turbine": layout.turbines, "x_m": layout.x_m, "y_m": layout.y_m})
    rows = ranked.join(places, on="turbine").join(rates, on=_KEY, how="left")
    if any(_design_per_window(x, work.bundle) for x in work.farm.by_type):
        # A slip in the `lifetime` section must not stop the count; `lifetime` names it.
        with suppress(InputError):
            life = lifetimes_from(work, ranked).rows.select(*_KEY, *LIFE_COLUMNS)
            rows = rows.join(life, on=_KEY, how="left")
    # The last bits of a sum vary with its order.
    rounded = STANDING.conform(rows).with_columns(pl.col(FLOAT).round_sig_figs(9))
    work.store.replace(STANDING, TOTALS_SPAN, rounded)


STAND = Step(
    "standing",
    reads=dict.fromkeys((TOTALS, DAILY, SLOW_CYCLES, WINDOWS), everything),
    writes=(STANDING,),
    settings=("layout", "turbine", "indicators", "lifetime", "commissioned", "reliability"),
    compute=_stand,
    uses_model=True,
    waits=True,
)


def _draw_design(work: Work, span: Span) -> None:
    days, extent, (first, *others) = span.whole_days(), work.extent, work.farm.by_type
    starts_us = np.arange(*days.within(extent.whole_days()), DAY_US)
    windows = (np.clip(starts_us + DAY_US, *extent) - np.clip(starts_us, *extent)) / WINDOW_US
    parts = (
        pl.DataFrame({"time": starts_us, "indicator": name, "damage": windows * damage})
        for name, damage in _design_per_window(first, work.bundle).items()
        if len(starts_us) and not others  # one line can't serve unlike structures
    )
    rows = pl.concat([DESIGN_DAYS.empty(), *(part.cast({"time": TIME}) for part in parts)])
    work.store.replace(DESIGN_DAYS, days, rows)


DRAW_DESIGN = Step(
    "design line",
    reads={DAILY: Span.whole_days},  # for the days that the ledger gains or loses
    writes=(DESIGN_DAYS,),
    settings=("turbine", "indicators", "lifetime"),
    compute=_draw_design,
    uses_model=True,
    by_month=True,
)
