"""What to simulate."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightleader.core.arrays import Ints, Mask
from flightleader.core.clock import WINDOW_US, WINDOWS_PER_DAY, to_us
from flightleader.core.errors import SettingsError
from flightleader.core.settings.layout import Layout
from flightleader.demo.control import CONTROLS, MACHINES
from flightleader.demo.machine import Machine

MIN_SPACING_D = 3.3
_SECOND_DIAMETER, _SECOND_RATING = 0.75, 0.65  # over the first type's: an older, smaller model
_BORDER_D = 3.0  # added to the spacing between two owners' farms
_STREAMS = (
    "layout",
    "weather",
    "stops",
    "flow",
    "scada",
    "loads",
    "faults",
    "mast",
    "samples",
    "heat",
    "swings",
    "slow scatter",
    "acceleration",
    "derating",
    "years",
    "sheet",
    "resonance",
    "shear",
    "seconds",
)


class Order(NamedTuple):
    """An order from the farm's controller to stop or derate, by the true free wind."""

    power_share: float  # of the rating; 0 stops
    wind_m_s: tuple[float, float] = (0, 99)
    sector_deg: tuple[float, float] = (0, 360)  # clockwise
    turbines: tuple[str, ...] = ()  # none for all


NO_ORDER = Order(0, (0, 0))  # to compare others with


@dataclass(frozen=True)
class Scenario:
    """A farm to simulate. The defaults are the demo, and lengths in `_d` are rotor diameters."""

    name: str = "demo"
    seed: int = 1
    rows: int = 3  # south to north
    columns: int = 4  # west to east
    spacing_d: float = 5.0
    skew: float = 0.15  # each row's shift to the east, as a share of the spacing
    jitter_d: float = 0.15  # the furthest that a turbine stands off the grid, along each axis
    days: int = 60
    start: datetime = datetime(2025, 1, 15, tzinfo=UTC)
    leaders: tuple[str, ...] | None = None  # None: of each type, one at the edge and one inside
    rotor_diameter_m: float = 120.0
    rated_power_kw: float = 3600.0
    mean_wind_m_s: float = 8.8
    yearly_wind_spread: float = 0.0  # the standard deviation of a year's mean, as a share of it
    prevailing_deg: float = 255.0
    raw_hours: int = 24  # the last hours come as 25 Hz samples, the earlier ones as DELs
    faults: bool = True
    met_mast: bool = False  # that tells the shear too, with a wave buoy
    machine: str = "reference"  # one of MACHINES
    acceleration: bool = False  # the turbines report their tower-top acceleration
    fast_hours: int = 0  # in the last hours, every turbine logs its operating signals at 1 Hz too
    side_side: bool = False  # the leaders' samples have the tower's side-side moment too
    order: Order | None = None
    derated_turbines: float = 0.0  # their share
    derated_time: float = 1 / 3
    logs_setpoint: bool = False
    # The eastern half has these loads and a rotor of its own, under the same control.
    second_machine: str | None = None
    neighbour_columns: int = 0  # so many of the western columns are another owner's
    # At half time the last leader's gauges move to the last turbine, and the first leader's begin
    # to read too high.
    leaders_change: bool = False

    def __post_init__(self) -> None:
        swept_m2 = np.pi * self.rotor_diameter_m**2 / 4
        rules = {
            f"machine must be one of {', '.join(MACHINES)}": self.machine in MACHINES,
            "second_machine must be one of them too": self.second_machine in (None, *MACHINES),
            "neighbour_columns must leave a column": 0 <= self.neighbour_columns < self.columns,
            "raw_hours must be 0 with derating, a second machine or changing leaders": not (
                self.raw_hours and (self.is_derated or self.second_machine or self.leaders_change)
            ),
            "seed must be 0 or more": self.seed >= 0,
            "rows, columns and days must be 1 or more": min(self.rows, self.columns, self.days) > 0,
            f"spacing_d must be {MIN_SPACING_D} or more": self.spacing_d >= MIN_SPACING_D,
            "jitter_d must be from 0 to a quarter of spacing_d": (
                0 <= self.jitter_d <= self.spacing_d / 4
            ),
            "raw_hours must be from 0 to 24 times days": 0 <= self.raw_hours <= 24 * self.days,
            "fast_hours must be from 0 to 24 times days, and 0 with derating or a second machine": (
                0
                <= self.fast_hours
                <= 24 * self.days * (not (self.is_derated or self.second_machine))
            ),
            "mean_wind_m_s must be from 3 to 15": 3 <= self.mean_wind_m_s <= 15,
            "rated_power_kw must be 0.15 to 0.7 kW per m² of the rotor (rotor_diameter_m)": (
                self.rotor_diameter_m > 0 and 0.15 <= self.rated_power_kw / swept_m2 <= 0.7
            ),
            "start must be in UTC, on a multiple of ten minutes": (
                self.start.utcoffset() == timedelta(0) and to_us(self.start) % WINDOW_US == 0
            ),
            "leaders must name one or more of its turbines, which count from T01": (
                self.leaders is None or set() < set(self.leaders) <= set(self.turbines)
            ),
        }
        if broken := [rule for rule, holds in rules.items() if not holds]:
            raise SettingsError(f"Scenario {self.name}: {'; '.join(broken)}.")

    @property
    def turbines(self) -> tuple[str, ...]:
        """Return the turbines' names."""
        count = self.rows * self.columns
        digits = max(2, len(str(count)))
        return tuple(f"T{number:0{digits}}" for number in range(1, count + 1))

    @property
    def leader_places(self) -> list[int]:
        """Return the leaders' places among the turbines."""
        if self.leaders is not None:
            return sorted({self.turbines.index(name) for name in self.leaders})
        border = [self.columns // 2] if self.second_machine else []
        places = {self.last_place} if self.leaders_change else set()
        for west, east in pairwise([self.neighbour_columns, *border, self.columns]):
            places |= {west, self.rows // 2 * self.columns + (west + east) // 2}
        return sorted(places)

    @property
    def is_derated(self) -> bool:
        """Return whether any turbine is ever held below its rating."""
        return bool(self.derated_turbines or (self.order and self.order.power_share))

    @property
    def last_place(self) -> int:
        """Return the last turbine's place."""
        return self.rows * self.columns - 1

    @property
    def is_neighbour(self) -> Mask:
        """Return by turbine whether it belongs to the neighbouring farm."""
        return np.arange(self.shape[1]) % self.columns < self.neighbour_columns

    @property
    def is_second_type(self) -> Mask:
        """Return by turbine whether it is of the second type."""
        east = np.arange(self.shape[1]) % self.columns >= self.columns // 2
        return east & bool(self.second_machine)

    @property
    def windows(self) -> int:
        """Return the length of the record in windows."""
        return self.days * WINDOWS_PER_DAY

    @property
    def first_raw_window(self) -> int:
        """Return the first window for which the leaders give samples in place of DELs."""
        return self.windows - self.raw_hours * WINDOWS_PER_DAY // 24

    @property
    def shape(self) -> tuple[int, int]:
        """Return the shape of an array with a value for each window and turbine."""
        return self.windows, self.rows * self.columns

    def times_us(self) -> Ints:
        """Return each window's start."""
        return to_us(self.start) + np.arange(self.windows, dtype=np.int64) * WINDOW_US

    def random(self, stream: str, *key: int) -> np.random.Generator:
        """Return the random numbers of one part of the simulation.

        Each part draws from its own stream, so that a switch leaves the others as they were.
        """
        return np.random.default_rng([self.seed, _STREAMS.index(stream), *key])

    def built_machine(self) -> Machine:
        """Return the machine of the first type."""
        return Machine(self.rotor_diameter_m, self.rated_power_kw, CONTROLS[self.machine])

    def second_type(self) -> Machine:
        """Return the machine of the second type."""
        diameter_m = round(_SECOND_DIAMETER * self.rotor_diameter_m)
        return Machine(
            diameter_m, round(_SECOND_RATING * self.rated_power_kw), CONTROLS[self.machine]
        )

    def every_machine(self) -> Machine:
        """Return one machine whose arrays hold each turbine's own size."""
        first, second, is_second = self.built_machine(), self.second_type(), self.is_second_type
        if not is_second.any():
            return first
        diameters_m = np.where(is_second, second.diameter_m, first.diameter_m)
        return Machine(
            diameters_m, np.where(is_second, second.rated_kw, first.rated_kw), first.control
        )

    def layout(self) -> Layout:
        """Return the turbines' positions."""
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        grid_d = np.array([column + self.skew * row, row]) * self.spacing_d
        grid_d += self.random("layout").uniform(-self.jitter_d, self.jitter_d, grid_d.shape)
        grid_d[0] -= _BORDER_D * self.is_neighbour
        x_m, y_m = np.round(grid_d * self.rotor_diameter_m, 1)
        return Layout(self.turbines, x_m, y_m)
