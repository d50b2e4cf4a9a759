"""farm.yaml as a whole, and the farm that it describes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import repeat
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from flightleader.core.arrays import Ints, Mask
from flightleader.core.clock import midnight_us
from flightleader.core.errors import SettingsError
from flightleader.core.settings.alarms import AlarmCode as AlarmCode
from flightleader.core.settings.alarms import EventSettings as EventSettings
from flightleader.core.settings.alerts import AlertSettings
from flightleader.core.settings.health import HealthSettings
from flightleader.core.settings.indicators import USUAL_INDICATORS, Indicator
from flightleader.core.settings.inputs import Inputs, LayoutSource, Messages
from flightleader.core.settings.layout import Layout, layout_of_turbines
from flightleader.core.settings.lifetime import LifetimeSettings
from flightleader.core.settings.reliability import ReliabilitySettings
from flightleader.core.settings.section import Section
from flightleader.core.settings.turbines import LeaderPeriod, NamedType, Sizes, TurbineArrays
from flightleader.core.settings.turbines import TurbineType as TurbineType

EVERY_OTHER = "default"


class Checks(Section):
    """The limits within which a leader's measured window is accepted."""

    min_coverage: float = Field(default=0.95, gt=0, le=1)
    # A steady window is flagged when its DEL is this many times the usual one for its conditions
    # and also beyond the leaders' envelope.
    gauge_ratio: float = Field(default=2.0, gt=1)


class MetMast(Section):
    """Where the met mast measures undisturbed wind."""

    # Wind directions, clockwise from the first to the second, in which the mast stands in no wake.
    free_sectors_deg: list[tuple[float, float]] = []


class TrainingSettings(Section):
    """The seed of a training, and the model to borrow until the farm has its own."""

    seed: int = Field(default=0, ge=0, lt=2**31)
    borrowed_model: str | None = Field(default=None, min_length=1)  # a sister farm's archive


class FarmConfig(Section):
    """The settings of one wind farm."""

    name: str = Field(min_length=1)
    # Shown with every result, so that made-up data is never taken for a real farm's.
    simulated: bool = False
    turbine: TurbineType | None = None
    turbine_types: dict[str, NamedType] = {}
    layout: LayoutSource
    leaders: list[str] = []
    leader_periods: dict[str, LeaderPeriod] = {}
    # One date, or one for each turbine, where "default" stands for those that are not named.
    commissioned: date | dict[str, date] | None = None
    reference_turbine: str | None = None
    indicators: dict[str, Indicator] = {}
    inputs: Inputs = Inputs()
    messages: Messages = Messages()
    met_mast: MetMast = MetMast()
    checks: Checks = Checks()
    training: TrainingSettings = TrainingSettings()
    alarm_codes: dict[str, AlarmCode] = {}
    events: EventSettings = EventSettings()
    lifetime: LifetimeSettings = LifetimeSettings()
    reliability: ReliabilitySettings = ReliabilitySettings()
    health: HealthSettings = HealthSettings()
    alerts: AlertSettings = AlertSettings()

    def layout_beside(self, farm_file: Path) -> Path:
        """Return the layout file's path. A relative one starts in the folder of `farm_file`."""
        return farm_file.parent / Path(self.layout.file).expanduser()

    @property
    def commissioning(self) -> dict[str, date]:
        """Return the dates of `commissioned` by turbine, with EVERY_OTHER for the rest."""
        given = self.commissioned or {}
        return given if isinstance(given, dict) else {EVERY_OTHER: given}

    @property
    def gauged_indicators(self) -> dict[str, Indicator]:
        """Return the indicators that a gauge can measure, which a drivetrain's is not."""
        return {name: each for name, each in self.indicators.items() if each.load != "drivetrain"}

    @model_validator(mode="after")
    def _with_usual_indicators(self) -> Self:
        """Give the usual indicators to a farm that names none and has no loads.

        Loads from gauges or simulations get no default, as their exponent can't be guessed.
        """
        inputs, types = self.inputs, self.turbine_types.values()
        sources = (inputs.loads, inputs.dels, inputs.simulations, *(x.simulations for x in types))
        has_loads = bool(self.leaders) or any(sources)
        if (self.turbine or types) and not (self.indicators or has_loads):
            vars(self)["indicators"] = dict(USUAL_INDICATORS)
            self.model_fields_set.discard("indicators")
        return self

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        if strangers := sorted(self.leader_periods.keys() - set(self.leaders)):
            raise ValueError(f"`leader_periods` names {strangers[0]!r}; add it to `leaders` too")
        for name, each in self.turbine_types.items():
            if strangers := sorted(each.designs.keys() - self.lifetime.indicators.keys()):
                raise ValueError(
                    f"`turbine_types.{name}.designs` names {strangers[0]!r}; give it a design "
                    "under `lifetime.indicators` too, such as its wind_class"
                )
        return self


@dataclass(frozen=True)
class Farm:
    """A farm's settings together with its layout."""

    config: FarmConfig
    layout: Layout
    path: Path  # of farm.yaml; other paths are relative to its folder
    type_name: str | None = None  # if this is one type of a farm that has several
    former_names: Mapping[str, str] = field(default_factory=dict)  # see `core.register`
    names_sources: bool = False  # whether what is read of its files tells which file it is from

    @property
    def layout_path(self) -> Path:
        """Return the path of the layout file."""
        return self.config.layout_beside(self.path)

    @cached_property
    def _data_sheets(self) -> dict[str, TurbineType]:
        sheets = {name: each.data_sheet() for name, each in self.config.turbine_types.items()}
        return ({EVERY_OTHER: self.config.turbine} if self.config.turbine else {}) | sheets

    @cached_property
    def type_names(self) -> dict[str, str]:
        """Return by turbine the name of its type.

        Without `turbine_types` all are EVERY_OTHER, and the layout's column is only a description.
        """
        named = self.layout.types if self.config.turbine_types else ()
        return dict(zip(self.layout.turbines, named or repeat(EVERY_OTHER), strict=False))

    @property
    def has_turbine(self) -> bool:
        """Return whether the settings describe a turbine, as every fatigue result requires."""
        return bool(self._data_sheets)

    def type_of(self, turbine: str) -> TurbineType:
        """Return a turbine's data sheet. It is an error if the settings describe no turbine."""
        if not self.has_turbine:
            raise SettingsError(
                f"{self.path}: fatigue needs the `turbine` section. Add it, with "
                "rotor_diameter_m and rated_power_kw."
            )
        return self._data_sheets[self.type_names[turbine]]

    def known_type_of(self, turbine: str) -> TurbineType | None:
        """Return a turbine's data sheet, or None if the settings don't describe it."""
        return self._data_sheets.get(self.type_names.get(turbine, "")) if self.has_turbine else None

    @property
    def turbine(self) -> TurbineType:
        """Return the data sheet of a farm that has only one type, such as each of `by_type`."""
        (_,) = set(self.type_names.values())
        return self.type_of(self.layout.turbines[0])

    @cached_property
    def sizes(self) -> Sizes:
        """Return the one data sheet or, with several types, arrays of its values by turbine."""
        if len(set(self.type_names.values())) == 1:
            return self.turbine
        return TurbineArrays.of(list(map(self.type_of, self.layout.turbines)))

    @cached_property
    def largest_type(self) -> TurbineType | None:
        """Return the data sheet with the highest rated power, or None if there is none."""
        types = map(self.type_of, self.layout.turbines if self.has_turbine else ())
        return max(types, key=lambda each: each.rated_power_kw, default=None)

    @cached_property
    def by_type(self) -> list["Farm"]:
        """Return a farm for each type, to which the other turbines are neighbours.

        Loads of unlike structures have nothing to do with each other, so whatever learns or
        compares loads works on one of these.
        """
        if self.type_name or not self.config.turbine_types:
            return [self]
        names = sorted(set(self.type_names.values()))
        return [self._of_type(name, is_only=len(names) == 1) for name in names]

    def _of_type(self, name: str, is_only: bool) -> "Farm":
        own = tuple(turbine for turbine, its in self.type_names.items() if its == name)
        # A step of the pipeline is given only the settings that it declares.
        given, named = vars(self.config), self.config.turbine_types.get(name)
        changes: dict[str, object] = {}
        if "leaders" in given:
            changes["leaders"] = [each for each in self.config.leaders if each in own]
        if given.get("reference_turbine") not in (None, *own):
            changes["reference_turbine"] = None
        takes_general = is_only or named is None
        if named and "inputs" in given and (named.simulations or not takes_general):
            update = {"simulations": named.simulations}
            changes["inputs"] = self.config.inputs.model_copy(update=update)
        if named and "lifetime" in given:
            changes["lifetime"] = self.config.lifetime.for_type(named.designs, takes_general)
        config = self.config.model_copy(update=changes)
        return Farm(
            config, layout_of_turbines(self.layout, own), self.path, None if is_only else name
        )

    def is_leader(self, time_us: Ints) -> Mask:
        """Return a mask, by time and turbine, of where a turbine is a leader at that time."""
        leading = np.tile(self.layout.columns_of(self.config.leaders), (len(time_us), 1))
        for turbine, period in self.config.leader_periods.items():
            outside = time_us < midnight_us(period.since or date.min)
            outside |= time_us >= midnight_us(period.until or date.max)
            leading[np.ix_(outside, self.layout.columns_of([turbine]))] = False
        return leading

    def built_us(self) -> dict[str, int]:
        """Return by turbine its own date of commissioning in µs, or 0 if it has none.

        Before that date it casts no wake.
        """
        dates = self.config.commissioning
        return {x: midnight_us(dates[x]) if x in dates else 0 for x in self.layout.turbines}

    def in_service(self, indicator: str | None, now_us: int) -> dict[str, date]:
        """Return by turbine the day on which it, or the indicator's component in it, was new.

        A turbine without a date is left out. A replacement after `now_us` is only planned, and has
        not happened yet. A whole farm with data has been built, whatever its date says.
        """
        dates = self.config.commissioning
        design = self.config.lifetime.indicators.get(indicator or "")
        everyone = dates.get(EVERY_OTHER)
        past = everyone is not None and midnight_us(everyone) <= now_us
        since = dict.fromkeys(self.layout.turbines, everyone) if everyone and past else {}
        since |= {turbine: dates[turbine] for turbine in self.layout.turbines if turbine in dates}
        for turbine, day in design.replaced.items() if design else ():
            if midnight_us(day) <= now_us and turbine in self.layout.turbines:
                since[turbine] = max(day, since.get(turbine, day))
        return since

    def check_turbines(self, setting: str, names: Iterable[str]) -> None:
        """Refuse any of `names` that the layout lacks. `setting` is the key that gave them."""
        if strangers := [name for name in names if name not in self.layout.turbines]:
            raise SettingsError(
                f"{self.path}: `{setting}` names {strangers[0]!r}, which the layout lacks. Spell "
                f"it as the layout does, such as {self.layout.turbines[0]!r}."
            )
