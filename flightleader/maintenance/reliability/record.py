"""A farm's record of stops over a period, and what follows from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from flightleader.core.clock import DAY_US, Span, iso, midnight_us, to_datetime, without
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import ChoiceError, MissingDataError
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.repair_rates import RepairRates
from flightleader.core.wording import quote_list
from flightleader.maintenance.events.listing import EventList
from flightleader.maintenance.reliability.availability import periods_of, turbine_days
from flightleader.maintenance.reliability.failures import OPERATING_YEARS, events_within, is_failure
from flightleader.maintenance.reliability.logistics import repair_classes
from flightleader.maintenance.reliability.plant import plant_repairs, turbines_of

_QUIET_US = 30 * DAY_US  # a log that is silent for longer at either end is taken to stop there


def log_span(farm: Farm, listed: EventList) -> Span:
    """Return the time that the log covers, or SCADA if there is none, or as the settings say."""
    settings, whole, logged = farm.config.reliability, listed.span, listed.logged
    if not listed.has_log:
        logged = whole
    if not whole.end_us:
        return Span(0, 0)
    start_us = whole.start_us if logged.start_us - whole.start_us <= _QUIET_US else logged.start_us
    end_us = whole.end_us
    if (
        end_us - logged.end_us > _QUIET_US
        and not listed.events.filter(pl.col("alarms") > 0)["end"].null_count()
    ):
        end_us = logged.end_us
    if (listed.events["time"].to_physical() == end_us).any():
        end_us += 1  # or an event of the very last moment would be left out
    return Span(
        midnight_us(settings.log_from) if settings.log_from else start_us,
        midnight_us(settings.log_to) if settings.log_to else end_us,
    )


def watched_span(farm: Farm, listed: EventList) -> Span:
    """Return the time that the log or SCADA covers, or as the settings say."""
    settings, logged = farm.config.reliability, log_span(farm, listed)
    return Span(
        logged.start_us if settings.log_from else min(logged.start_us, listed.span.start_us),
        logged.end_us if settings.log_to else max(logged.end_us, listed.span.end_us),
    )


@dataclass(frozen=True, eq=False)
class ReliabilityRecord:
    """A farm's event list over `span`, with the `periods` in which each turbine was watched."""

    farm: Farm
    listed: EventList
    span: Span
    periods: pl.DataFrame

    @cached_property
    def days(self) -> pl.DataFrame:
        """Return each turbine's hours by day, as `turbine_days` gives them.

        Outside the log, time without SCADA is not watched.
        """
        logged = log_span(self.farm, self.listed) if self.listed.has_log else Span(0, 0)
        silent = [
            self.listed.timeline.silent(x) for x in without([self.span], logged) or [Span(0, 0)]
        ]
        unwatched = pl.concat(silent).select("turbine", start_us="start", end_us="until")
        return turbine_days(self.listed.stops, self.periods, unwatched)

    @cached_property
    def events(self) -> pl.DataFrame:
        """Return the events that begin in their turbine's period, as `events_within` gives them."""
        return events_within(
            self.listed.events, self.listed.stops, self.periods, self.farm.config.reliability
        )

    @cached_property
    def plant(self) -> pl.DataFrame:
        """Return the repairs of cables and substations, as `plant_repairs` gives them."""
        is_turbine = pl.col("turbine").is_in(turbines_of(self.farm))
        actions = self.listed.plant_actions.filter(~is_turbine)
        return plant_repairs(actions, self.span, self.farm.config.events)

    @cached_property
    def failures(self) -> pl.DataFrame:
        """Return those of `events` that count as failures."""
        return self.events.filter(is_failure(self.farm.config.reliability))

    @property
    def operating_years(self) -> float:
        """Return the turbine-years that were watched, less the downtime."""
        return float(self.days.select(OPERATING_YEARS).item())

    def require_time(self) -> None:
        """Raise an `InputError` if nothing is stored, or no chosen turbine was watched."""
        whole = log_span(self.farm, self.listed)
        if not self.listed.span.end_us:
            raise MissingDataError(
                f"{self.farm.path}: the store has no SCADA, alarms or maintenance actions. Name "
                "their files under `inputs`, and read them with `flightleader run`."
            )
        if self.periods.is_empty():
            raise ChoiceError(
                f"No chosen turbine was watched then. The record covers {iso(whole.start_us)} "
                f"to {iso(whole.end_us)}. Check --from, --to and the `reliability` section."
            )

    def require_log(self) -> None:
        """Raise as `require_time` does, and also if only SCADA tells of the stops."""
        self.require_time()
        if not self.listed.has_log:
            raise MissingDataError(
                f"{self.farm.path}: the store has no alarms or maintenance actions, and SCADA does "
                "not tell what was repaired. Name their files under `inputs`, and `run` again."
            )

    def diagnostics(self) -> list[Diagnostic]:
        """Return diagnostics of turbines that may distort the rates, and of repairs left out."""
        found, logged = [], self.listed.events.filter(pl.col("alarms") + pl.col("actions") > 0)
        silent = self.periods.join(logged, on="turbine", how="anti")["turbine"]
        if self.listed.has_log and not silent.is_empty():
            found.append(
                Diagnostic(
                    Code.TURBINE_WITHOUT_STOPS,
                    f"No stop was ever logged for {quote_list(silent.sort().to_list(), 8)}, which "
                    "so has no failures. If the log lacks a turbine, put it in "
                    "`reliability.leave_out`.",
                )
            )
        if misplaced := sorted({*self.farm.layout.turbines} - {*turbines_of(self.farm)}):
            found.append(
                Diagnostic(
                    Code.NOT_A_TURBINE,
                    f"{quote_list(misplaced)} of the layout is taken for no turbine, and is not in "
                    "the rates. Remove it there, where it casts a wake; its maintenance is still "
                    "read.",
                )
            )
        names = self.periods["turbine"]
        odd = names.filter(~names.str.contains(r"\d"))
        if 0 < 2 * len(odd) < len(names):
            found.append(
                Diagnostic(
                    Code.NOT_A_TURBINE,
                    f"{quote_list(odd)} has no number as the other turbines do, and counts as one. "
                    "If it is none, put it in `reliability.leave_out`.",
                )
            )
        if self.plant.height:
            counts = self.plant.select("asset", "repairs", "per_year").rows()
            each = "; ".join(f"{name!r} {n} ({rate:.2g} a year)" for name, n, rate in counts[:12])
            found.append(
                Diagnostic(
                    Code.PLANT_REPAIRS,
                    f"Repairs of cables and substations are not the turbines': {each}.",
                )
            )
        return found

    def repair_rates(self) -> RepairRates:
        """Return the repair classes for the cost estimator, or raise if no turbine ran."""
        self.require_log()
        config, years = self.farm.config, self.operating_years
        if years <= 0:
            raise MissingDataError(
                "No turbine ran in the period, so there are no rates. Choose another."
            )
        return RepairRates(
            format_version=2,
            farm=config.name,
            simulated=config.simulated,
            start=to_datetime(self.span.start_us),
            end=to_datetime(self.span.end_us),
            turbines=self.periods.height,
            confidence=config.reliability.confidence,
            repair_classes=repair_classes(self.events, self.periods, years, config.reliability),
        )


def record_of(
    farm: Farm,
    listed: EventList,
    span: Span | None = None,
    turbine: str | None = None,
    cover: Callable[[Farm, EventList], Span] = log_span,
) -> ReliabilityRecord:
    """Return the record of one turbine or of all, over as much of `span` as `cover` gives.

    A turbine is watched from its commissioning on, unless `reliability.leave_out` names it.
    """
    settings, whole = farm.config.reliability, cover(farm, listed)
    farm.check_turbines("reliability.leave_out", settings.leave_out)
    span = span.within(whole) if span else whole
    starts_us = {
        name: midnight_us(day) for name, day in farm.in_service(None, whole.end_us).items()
    }
    spans = {
        name: span.within(Span(starts_us.get(name, 0), span.end_us))
        for name in turbines_of(farm)
        if turbine in (None, name) and name not in settings.leave_out
    }
    return ReliabilityRecord(farm, listed, span, periods_of(spans))
