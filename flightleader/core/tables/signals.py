"""The catalogue of SCADA signals.

One entry gives a signal its columns in files, messages and stores, its statistics from high-rate
samples, and its range check.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flightleader.core.arrays import Floats
from flightleader.core.settings.farm import FarmConfig
from flightleader.core.settings.turbines import Sizes

Range = Callable[[Sizes], tuple[Floats | float, Floats | float]]


@dataclass(frozen=True)
class Signal:
    """A SCADA signal: its unit, its possible values, and the names that files give it."""

    unit: str
    possible: Range  # of a window's mean; beyond it the sensor or its unit is wrong
    tags: tuple[str, ...] = ()  # column names of IEC 61400-25 and Greenbyte
    openfast: tuple[str, ...] = ()
    # What `init` takes for it: the whole of a name, without its statistic and punctuation.
    pattern: str | None = None
    most_std: float = math.inf
    is_direction: bool = False  # its statistics are taken on the circle
    # Most farms lack it, so a column that could be something else is left alone.
    is_extra: bool = True


# Twice the fastest tips that are built, which noise and erosion keep near 100 m/s.
_MOST_TIP_M_S = 200.0
# An emergency stop shakes a tower top by 1 to 3 m/s² at its peak. A mean or a spread of that size
# over ten minutes comes from a fault, or from a column in mg or mm/s².
_MOST_ACCELERATION_M_S2, _MOST_ACCELERATION_STD_M_S2 = 5.0, 3.0

_TOP = r"(w?tow(er)?|twr|turm|nac(elle)?|gondel)(top)?"
_SHAKING = r"(acc(el(eration)?)?|vib(ration)?|beschleunigung|schwingung)"
_FORE_AFT = r"(x|fa|fore?aft|long(itudinal)?|axial|downwind|längs)(dir(ection)?|axis)?"
_SIDE_SIDE = (
    r"(y|ss|side((to)?side|ways)?|lat(eral)?|trans(verse)?|crosswind|quer)(dir(ection)?|axis)?"
)


def _shaking_along(axis: str) -> str:
    return f"{_TOP}({_SHAKING}{axis}|{axis}{_SHAKING})|{axis}{_TOP}{_SHAKING}"


CATALOGUE = {
    "wind_speed": Signal(
        "m/s",
        lambda _: (0, 60),  # past the 57 m/s that IEC 61400-1 takes for a tropical cyclone
        tags=("WMET_HorWdSpd", "WMET_wdspd", "WNAC_WdSpd"),
        openfast=("Wind1VelX", "WindVxi"),
        pattern=r"(amb|nac(elle)?|ac)?(windsp(ee)?d?|wsp?d?|wind|windgeschwindigkeit)\d*",
        is_extra=False,
    ),
    "power": Signal(
        "kW",
        # From what heaters and a motoring start draw, to past any uprating.
        lambda turbine: (-0.15 * turbine.rated_power_kw, 1.3 * turbine.rated_power_kw),
        tags=("WTUR_W", "active power"),
        openfast=("GenPwr",),
        pattern=r"(grd|grid)?(prod)?(act(ive)?)?(power|pwr|p|leistung|wirkleistung)(kw|w)?",
        is_extra=False,
    ),
    "rotor_speed": Signal(
        "rpm",
        # An idling rotor may turn backwards.
        lambda turbine: (-2, _MOST_TIP_M_S * 60 / (math.pi * turbine.rotor_diameter_m)),
        tags=("WROT_RotSpd",),
        openfast=("RotSpeed",),
        pattern=r"(rotor|rot|rtr|mains|x?turb)(speed|spd|rpm|drehzahl)\d?|rs|drehzahl",
        is_extra=False,
    ),
    "generator_speed": Signal(
        "rpm",
        lambda _: (-100, 4000),  # past the 3,600 of two poles at 60 Hz
        tags=("WGEN_Spd", "Generator RPM"),
        openfast=("GenSpeed",),
        pattern=r"gen(erator)?(speed|spd|rpm|drehzahl)|ds",
        is_extra=False,
    ),
    "pitch": Signal(
        "deg",
        lambda _: (-95, 180),  # machines with active stall feather the other way
        tags=(
            "WROT_BlPthAngVal",
            "WROT_BlPthAngVal1",
            "Blade angle (pitch position) A",
            "Blade angle (pitch position)",
            "pitch angle",
        ),
        openfast=("BldPitch1", "PtchPMzc1"),
        pattern=r"(blade|blds?)?pitch?(angle|pos(ition)?)?[a1]?|bladeangle[a1]?|ba|pab1",
        is_extra=False,
    ),
    # OpenFAST's NacYaw is left out: it is measured from the simulation's x axis, not from north.
    "nacelle_direction": Signal(
        "deg",
        lambda _: (-900, 900),  # some encoders count the cable's twist
        tags=("WNAC_Dir", "WYAW_YwAng", "Nacelle position"),
        pattern=r"(nac(elle)?|yaw|gondel)(dir(ection)?|pos(ition)?|angle)|yaw|ya",
        is_direction=True,
        is_extra=False,
    ),
    "tower_acceleration": Signal(
        "m/s²",
        lambda _: (-_MOST_ACCELERATION_M_S2, _MOST_ACCELERATION_M_S2),
        tags=("Tower acceleration X",),
        openfast=("NcIMUTAxs", "YawBrTAxp"),
        pattern=f"{_shaking_along(_FORE_AFT)}|{_TOP}acc(el(eration)?)?",
        most_std=_MOST_ACCELERATION_STD_M_S2,
    ),
    "tower_side_acceleration": Signal(
        "m/s²",
        lambda _: (-_MOST_ACCELERATION_M_S2, _MOST_ACCELERATION_M_S2),
        tags=("Tower acceleration Y",),
        openfast=("NcIMUTAys", "YawBrTAyp"),
        pattern=_shaking_along(_SIDE_SIDE),
        most_std=_MOST_ACCELERATION_STD_M_S2,
    ),
    "power_setpoint": Signal(
        "kW",
        lambda turbine: (0, 10 * turbine.rated_power_kw),  # "no limit" may be a large number
        tags=("WTUR_WSpt", "WTUR_DmdW", "active power setpoint"),
        pattern=r"(act(ive)?)?(power|pwr|p)(setpoint|setp|sp|set|limit|ref(erence)?)|sollleistung",
    ),
}
# No nacelle swings so far in ten minutes. Degrees averaged across north as plain numbers do.
MOST_DIRECTION_STD_DEG = 60.0
ACCELERATIONS = ("tower_acceleration", "tower_side_acceleration")  # fore-aft and side-side

# `std` is the population value; `kurt` is 3 for a normal distribution.
STATISTICS = ("mean", "std", "min", "max", "skew", "kurt")
STATISTIC_COLUMNS = tuple(f"{signal}_{name}" for signal in CATALOGUE for name in STATISTICS)
# The 1 Hz DELs of signals at 1 Hz, with the exponent in their name. See `fatigue.operating_cycles`.
ACCELERATION_DEL, THRUST_DELS = "tower_acceleration_del4", {"thrust_del4": 4, "thrust_del10": 10}
COUNTED_COLUMNS = (ACCELERATION_DEL, *THRUST_DELS)
STATES = ("production", "parked", "startup", "shutdown", "emergency")
STATUSES = (*STATES, "curtailed")
_M_S2 = ("m/s²", "m/s2", "m/s^2")


def sampled_signals(config: FarmConfig) -> list[str]:
    """Return the high-rate channels that give SCADA statistics.

    An acceleration that is an indicator's channel comes in the indicator's unit, so it counts only
    if that is the signal's too.
    """
    otherwise_scaled = {
        channel
        for name, indicator in config.indicators.items()
        if indicator.unit not in _M_S2 or (indicator.gain, indicator.offset) != (1, 0)
        for channel in indicator.channels(name)
        if channel in ACCELERATIONS
    }
    return [signal for signal in CATALOGUE if signal not in otherwise_scaled]
