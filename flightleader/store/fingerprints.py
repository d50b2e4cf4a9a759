"""Fingerprints of the settings that a step or a model depends on, to tell when they change."""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property

import msgspec

from flightleader.core.checksum import checksum
from flightleader.core.clock import ALL_TIME, Span
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.section import Section
from flightleader.core.settings.turbines import TurbineType
from flightleader.ledger.data_range import late_starts
from flightleader.lifetime.damage_spectra import indicators_needing_cycles

Fingerprints = dict[str, str]  # by setting, a checksum of its value


def _emergency_codes(farm: Farm, _: Span) -> object:
    return {code for code, kind in farm.config.alarm_codes.items() if kind.category == "emergency"}


def _own_commissioning(farm: Farm, _: Span) -> object:
    return {turbine: time_us for turbine, time_us in farm.built_us().items() if time_us}


def _positions(farm: Farm, _: Span) -> object:
    layout = farm.layout
    every = layout.with_neighbours()
    return layout.turbines, every.x_m.round(2).tolist(), every.y_m.round(2).tolist()


def _with_types(farm: Farm, general: object, keys: set[str]) -> object:
    """Return a general setting, together with the values of `keys` that any turbine type has."""
    own = {
        name: values
        for name, each in farm.config.turbine_types.items()
        if (values := each.model_dump(mode="json", include=keys, exclude_defaults=True))
    }
    return (general, own, farm.layout.with_neighbours().types) if own else general


def _turbine(farm: Farm, _: Span) -> object:
    return _with_types(farm, _setting_value(farm.config, "turbine"), set(TurbineType.model_fields))


def _simulations(farm: Farm, _: Span) -> object:
    return _with_types(farm, _setting_value(farm.config.inputs, "simulations"), {"simulations"})


def _lifetime(farm: Farm, _: Span) -> object:
    return _with_types(farm, _setting_value(farm.config, "lifetime"), {"designs"})


def _designs_needing_cycles(farm: Farm, _: Span) -> object:
    return [
        (fleet.layout.turbines, name, counting.correction and counting.correction.model_dump())
        for fleet in farm.by_type
        for name, counting in sorted(indicators_needing_cycles(fleet).items())
    ]


def _leaders(farm: Farm, _: Span) -> object:
    leaders = set(farm.config.leaders)
    periods = _setting_value(farm.config, "leader_periods")
    return (leaders, periods) if periods else leaders


_BY_DATA_RANGE = "commissioned or replaced"  # the one setting whose value moves with the data
_DATED = ("commissioned",)
# A setting's name is a key of farm.yaml, or one of these: the keys it comes from, and its value.
_DERIVED: dict[str, tuple[tuple[str, ...], Callable[[Farm, Span], object]]] = {
    # Raised when a release types or cuts events otherwise, so that the stored ones are made anew.
    "event rules": ((), lambda farm, data_range: 4),
    "layout": ((), _positions),
    "turbine": (("turbine", "turbine_types"), _turbine),
    "lifetime": (("lifetime", "turbine_types"), _lifetime),
    "designs that need cycles": (
        ("lifetime", "turbine_types", "indicators"),
        _designs_needing_cycles,
    ),
    "leaders": (("leaders", "leader_periods"), _leaders),
    "emergency codes of alarm_codes": (("alarm_codes",), _emergency_codes),
    "commissioned": (_DATED, lambda farm, _: farm.config.commissioning),
    "commissioned for a turbine": (_DATED, _own_commissioning),
    _BY_DATA_RANGE: ((*_DATED, "lifetime", "indicators"), late_starts),
    "inputs.simulations": (("inputs", "turbine_types"), _simulations),
}
# All that decides a window's conditions and which of its measurements are accepted.
OF_WINDOWS = (
    "layout",
    "turbine",
    "leaders",
    "indicators",
    "checks",
    "emergency codes of alarm_codes",
)
OF_TRAINING = (
    *OF_WINDOWS,
    "commissioned for a turbine",
    "met_mast",
    "training",
    "inputs.simulations",
)


def _setting_value(section: Section, key: str) -> object:
    """Return a key's value without its defaults, so that a later release's keys change nothing."""
    return section.model_dump(
        mode="json", include={key} & section.model_fields_set, exclude_defaults=True
    )


def fingerprints_of(names: Iterable[str], farm: Farm, data_range: Span = ALL_TIME) -> Fingerprints:
    """Return by name a checksum of each of these settings.

    `data_range` matters only to "commissioned or replaced".
    """

    def value(name: str) -> object:
        return (
            _DERIVED[name][1](farm, data_range)
            if name in _DERIVED
            else _setting_value(farm.config, name)
        )

    return {name: checksum(msgspec.json.encode(value(name), order="sorted"))[:16] for name in names}


def changed_settings(then: Fingerprints, now: Fingerprints) -> list[str]:
    """Return the names of the settings of `now` that had another fingerprint, or none, `then`."""
    return [name for name in now if then.get(name) != now[name]]


class StepSettings:
    """The settings of one step, worked out once for all the windows that a worker scores."""

    def __init__(self, names: Collection[str], farm: Farm) -> None:
        self._names, self._whole_farm = names, farm

    @cached_property
    def farm(self) -> Farm:
        """Return the farm with only the step's settings, so that using another is an error."""
        keys = {key for x in self._names for key in (_DERIVED[x][0] if x in _DERIVED else [x])}
        config = self._whole_farm.config.model_copy()
        for key in vars(config).keys() - keys:
            del vars(config)[key]
        return Farm(config, self._whole_farm.layout, self._whole_farm.path)

    @cached_property
    def _fixed_fingerprints(self) -> Fingerprints:
        return fingerprints_of((x for x in self._names if x != _BY_DATA_RANGE), self._whole_farm)

    def fingerprints(self, data_range: Span) -> Fingerprints:
        """Return the fingerprints of the step's settings, for a farm with this data range."""
        moving = [name for name in self._names if name == _BY_DATA_RANGE]
        return self._fixed_fingerprints | fingerprints_of(moving, self._whole_farm, data_range)
