"""farm.yaml as a whole."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from flightleader.base.clock import midnight_us
from flightleader.base.errors import InputError
from flightleader.config.alarms import AlarmCode as AlarmCode
from flightleader.config.alarms import EventSettings as EventSettings
from flightleader.config.alerts import AlertSettings
from flightleader.config.health import HealthSettings
from flightleader.config.indicators import Indicator
from flightleader.config.inputs import Inputs, LayoutSource
from flightleader.config.layout import Layout
from flightleader.config.lifetime import LifetimeSettings
from flightleader.config.reliability import ReliabilitySettings
from flightleader.config.section import Section

EVERY_OTHER = "default"


class TurbineType(Section):
    rotor_diameter_m: float = Field(gt=0, le=500)
    rated_power_kw: float = Field(gt=0, le=50_000)
    cut_in_m_s: float = Field(default=3.5, ge=0)
    cut_out_m_s: float = Field(default=25, gt=0)

    @model_validator(mode="after")
    def _cut_in_below_cut_out(self) -> Self:
        if self.cut_in_m_s >= self.cut_out_m_s:
            raise ValueError("cut_in_m_s must be below cut_out_m_s")
        return self


class Checks(Section):
    min_coverage: float = Field(default=0.95, gt=0, le=1)
    # A steady window is doubted when its DEL is this many times the usual one for its conditions
    # and also beyond the leaders' envelope.
    gauge_ratio: float = Field(default=2.0, gt=1)


class MetMast(Section):
    # Wind directions, clockwise from the first to the second, in which no wake reaches the mast.
    free_sectors_deg: list[tuple[float, float]] = []


class TrainingSettings(Section):
    seed: int = Field(default=0, ge=0, lt=2**31)


class FarmConfig(Section):
    name: str = Field(min_length=1)
    # Shown with every result, so that made-up data is never taken for a real farm's.
    simulated: bool = False
    turbine: TurbineType | None = None
    layout: LayoutSource
    leaders: list[str] = []
    # One date, or one for each turbine, where "default" stands for those that are not named.
    commissioned: date | dict[str, date] | None = None
    reference_turbine: str | None = None
    indicators: dict[str, Indicator] = {}
    inputs: Inputs = Inputs()
    met_mast: MetMast = MetMast()
    checks: Checks = Checks()
    training: TrainingSettings = TrainingSettings()
    alarm_codes: dict[str, AlarmCode] = {}
    events: EventSettings = EventSettings()
    lifetime: LifetimeSettings = LifetimeSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
    health: HealthSettings = HealthSettings()
    alerts: AlertSettings = AlertSettings()

    @property
    def commissioning(self) -> dict[str, date]:
        """By turbine or EVERY_OTHER, from `commissioned` and the two keys that it replaces."""
        given = self.commissioned or {}
        older = {EVERY_OTHER: self.lifetime.commissioned} if self.lifetime.commissioned else {}
        own = given if isinstance(given, dict) else {EVERY_OTHER: given}
        return older | self.reliability.commissioned | own

    @model_validator(mode="after")
    def _commissioned_once(self) -> Self:
        if self.commissioned and (self.lifetime.commissioned or self.reliability.commissioned):
            raise ValueError(
                "`commissioned` replaces `lifetime.commissioned` and `reliability.commissioned`; "
                "move their dates into it"
            )
        return self


@dataclass(frozen=True)
class Farm:
    """A configuration with its layout read."""

    config: FarmConfig
    layout: Layout
    path: Path  # of farm.yaml; other paths are relative to its folder

    @property
    def turbine(self) -> TurbineType:
        if self.config.turbine is None:
            raise InputError(
                f"{self.path}: fatigue needs the `turbine` section. Add it, with "
                "rotor_diameter_m and rated_power_kw."
            )
        return self.config.turbine

    @property
    def has_turbine(self) -> bool:
        return self.config.turbine is not None

    def type_of(self, turbine: str) -> TurbineType:
        return self.turbine

    def built_us(self) -> dict[str, int]:
        """By turbine, its own date of commissioning, or 0. Before that it casts no wake."""
        dates = self.config.commissioning
        return {x: midnight_us(dates[x]) if x in dates else 0 for x in self.layout.turbines}

    def in_service(self, indicator: str | None, now_us: int) -> dict[str, date]:
        """By turbine, the day on which it, or the indicator's component in it, was new.

        A replacement that is only planned has not happened yet. A whole farm with data has been
        built, whatever its date says.
        """
        dates, design = (
            self.config.commissioning,
            self.config.lifetime.indicators.get(indicator or ""),
        )
        everyone = dates.get(EVERY_OTHER)
        past = everyone is not None and midnight_us(everyone) <= now_us
        since = dict.fromkeys(self.layout.turbines, everyone) if everyone and past else {}
        since |= {turbine: dates[turbine] for turbine in self.layout.turbines if turbine in dates}
        for turbine, day in design.replaced.items() if design else ():
            if midnight_us(day) <= now_us and turbine in self.layout.turbines:
                since[turbine] = max(day, since.get(turbine, day))
        return since

    def check_turbines(self, setting: str, names: Iterable[str]) -> None:
        if strangers := [name for name in names if name not in self.layout.turbines]:
            raise InputError(
                f"{self.path}: `{setting}` names {strangers[0]!r}, which the layout lacks. Spell "
                f"it as the layout does, such as {self.layout.turbines[0]!r}."
            )
