"""farm.yaml as a whole."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from flightleader.errors import InputError
from flightleader.farm.alarm_settings import AlarmCode as AlarmCode
from flightleader.farm.alarm_settings import EventSettings as EventSettings
from flightleader.farm.alert_settings import AlertSettings
from flightleader.farm.health_settings import HealthSettings
from flightleader.farm.indicators import Indicator
from flightleader.farm.inputs import Inputs, LayoutSource
from flightleader.farm.layout import Layout
from flightleader.farm.lifetime_settings import LifetimeSettings
from flightleader.farm.reliability_settings import ReliabilitySettings
from flightleader.farm.section import Section
from flightleader.tables import ACCELERATIONS, SIGNAL_UNITS

_M_S2 = ("m/s²", "m/s2", "m/s^2")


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
    def sampled_signals(self) -> list[str]:
        """The high-rate channels that give SCADA statistics.

        An acceleration that is an indicator's channel comes in the indicator's unit, so it counts
        only if that is the signal's too.
        """
        otherwise_scaled = {
            channel
            for name, indicator in self.indicators.items()
            if indicator.unit not in _M_S2 or (indicator.gain, indicator.offset) != (1, 0)
            for channel in indicator.channels(name)
            if channel in ACCELERATIONS
        }
        return [signal for signal in SIGNAL_UNITS if signal not in otherwise_scaled]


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
