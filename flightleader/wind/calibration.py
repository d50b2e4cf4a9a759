"""Corrections of the farm's wind sensors. Training estimates them and the bundle keeps them."""

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct

from flightleader.core.arrays import Floats, Ints
from flightleader.core.clock import iso
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.wind.grid import Signals
from flightleader.wind.power_curve import PowerCurve

CLEAR_WAKE_MATCH = 0.15
_NOTABLE_TURN_DEG = 20


class NorthOffset(Struct, frozen=True):
    """What a nacelle's direction reads above the true one, from `since_us` on."""

    since_us: int
    offset_deg: float


class GainStep(Struct, frozen=True):
    """From `since_us` on, a sensor reads `factor` times what it read at first."""

    since_us: int
    factor: float


class MastTransfer(Struct, frozen=True):
    """Factors from nacelle to met-mast values, at a rising list of nacelle wind speeds."""

    nacelle_m_s: list[float]
    speed_factor: list[float]
    turbulence_factor: list[float]

    def apply(self, speed_m_s: Floats, turbulence: Floats) -> tuple[Floats, Floats]:
        """Return the speed in m/s and the turbulence at the mast, from those of the nacelles."""
        return (
            speed_m_s * np.interp(speed_m_s, self.nacelle_m_s, self.speed_factor),
            turbulence * np.interp(speed_m_s, self.nacelle_m_s, self.turbulence_factor),
        )


def _scaled_with(signal: str, signals: Signals) -> list[str]:
    names = (f"{signal}_{name}" for name in ("mean", "std", "min", "max", "del4"))
    return [name for name in names if name in signals.columns]


def step_factors(
    steps: Mapping[str, Sequence[GainStep]], turbines: Sequence[str], time_us: Ints
) -> Floats:
    """Return by window and turbine what a sensor reads over what it read at first."""
    factors = np.ones((len(time_us), len(turbines)))
    for column, turbine in enumerate(turbines):
        for step in steps.get(turbine, ()):
            factors[np.searchsorted(time_us, step.since_us) :, column] = step.factor
    return factors


class Calibration(Struct, frozen=True):
    """The errors of a farm's sensors, by turbine. An empty one corrects nothing."""

    north_offsets: dict[str, list[NorthOffset]] = {}
    anemometer_gains: dict[str, float] = {}  # reading over the fleet's at the same power
    mast_transfer: MastTransfer | None = None
    wake_match: float | None = None  # the correlation of modelled wakes with dips in power
    common_offset_deg: float = 0.0  # the part of the north offsets that all nacelles share
    # By column and turbine: a spread's reading over the fleet's in like conditions. That of the
    # wind comes on top of the anemometer's gain.
    spread_gains: dict[str, dict[str, float]] = {}
    # By signal and turbine. They come on top of the gains above.
    gain_steps: dict[str, dict[str, list[GainStep]]] = {}
    # By turbine: its corrected wind over the farm's, where it stands free.
    exposures: dict[str, float] = {}
    power_curves: dict[str, PowerCurve] = {}  # by `Farm.type_name`, or "" for the only type

    def site_factors(self, turbines: Sequence[str]) -> tuple[Floats, Floats]:
        """Return each turbine's exposure, and the factor from its corrected wind to the true one.

        A turbine that gives too little power for its reading has a bad anemometer only if that also
        reads more than the others do, by at least half as much. Otherwise it under-performs, and
        its gain is taken back.
        """
        exposure = np.array([self.exposures.get(name, 1.0) for name in turbines])
        by_power = np.array([self.anemometer_gains.get(name, 1.0) for name in turbines])
        is_gain = np.abs(exposure - 1) <= np.abs(by_power * exposure - 1)
        return exposure, np.where(is_gain, 1, by_power)

    @property
    def step_times_us(self) -> set[tuple[str, str, int]]:
        """Return the signal, the turbine and the time of each step in north or in a gain."""
        of_north = {name: steps[1:] for name, steps in self.north_offsets.items()}
        every: dict[str, Mapping[str, Sequence[NorthOffset | GainStep]]] = {
            "nacelle_direction": of_north,
            **self.gain_steps,
        }
        return {
            (signal, turbine, step.since_us)
            for signal, by_turbine in every.items()
            for turbine, steps in by_turbine.items()
            for step in steps
        }

    def diagnostics(self) -> list[Diagnostic]:
        """Return a diagnostic for each step in a gain, and one if north is in doubt."""
        return [
            *(
                Diagnostic(
                    Code.GAIN_STEPPED,
                    f"{turbine}'s {signal} has read {step.factor / earlier - 1:+.0%} since "
                    f"{iso(step.since_us)[:10]}, unlike the other turbines'. That is taken for a "
                    "change of the sensor, and corrected. If nobody touched it, look at the "
                    "turbine.",
                )
                for signal, by_turbine in self.gain_steps.items()
                for turbine, steps in by_turbine.items()
                for step, earlier in zip(steps, [1, *(x.factor for x in steps)], strict=False)
            ),
            *self._of_directions(),
        ]

    def _of_directions(self) -> list[Diagnostic]:
        advice = "Check the coordinates and the nacelles' north."
        if self.wake_match is not None and self.wake_match < CLEAR_WAKE_MATCH:
            message = (
                "The wakes that the layout predicts hardly show in the power (correlation "
                f"{self.wake_match:.2f}), so wake conditions may be wrong. {advice}"
            )
            return [Diagnostic(Code.WAKES_NOT_SEEN, message)]
        if abs(self.common_offset_deg) > _NOTABLE_TURN_DEG:
            message = (
                f"All wind directions were turned by {-self.common_offset_deg:+.0f}°, which "
                f"lays the layout's wakes on the dips in power. {advice}"
            )
            return [Diagnostic(Code.DIRECTIONS_TURNED, message)]
        return []

    def correct(self, signals: Signals) -> Signals:
        """Return the signals without the north offsets and the gains."""
        grid = signals.grid
        offsets_deg = np.zeros(grid.shape)
        for column, turbine in enumerate(grid.turbines):
            for place, step in enumerate(self.north_offsets.get(turbine, ())):
                first = np.searchsorted(grid.time_us, step.since_us) if place else 0
                offsets_deg[first:, column] = step.offset_deg
        gains = np.array([self.anemometer_gains.get(turbine, 1.0) for turbine in grid.turbines])
        columns = {name: signals[name] / gains for name in _scaled_with("wind_speed", signals)}
        for name, by_turbine in self.spread_gains.items():
            gains = np.array([by_turbine.get(turbine, 1.0) for turbine in grid.turbines])
            # An accelerometer's gain acts on its extremes and cycles too.
            for each in (
                [name]
                if name == "wind_speed_std"
                else _scaled_with(name.removesuffix("_std"), signals)
            ):
                columns[each] = columns.get(each, signals[each]) / gains
        for signal, steps in self.gain_steps.items():
            factors = step_factors(steps, grid.turbines, grid.time_us)
            columns |= {
                x: columns.get(x, signals[x]) / factors for x in _scaled_with(signal, signals)
            }
        columns["nacelle_direction_mean"] = (signals["nacelle_direction_mean"] - offsets_deg) % 360
        return signals.with_columns(columns)
