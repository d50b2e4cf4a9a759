"""Column names that are understood without a map: IEC 61400-25, Greenbyte and OpenFAST."""

from flightleader.readers.columns import Wanted
from flightleader.tables import ACCELERATIONS, SIGNAL_UNITS, STATISTICS

TURBINE = Wanted(
    ("asset_id", "turbine_id", "turbine_name", "wind_turbine_name", "wt", "wtg"), is_number=False
)
TIME_COLUMNS = {
    "time": Wanted(
        ("timestamp", "date_time", "date and time", "time_utc", "timestamp_utc", "time_s", "date"),
        is_number=False,
    ),
    "date": Wanted(is_number=False),  # for files whose `time` is only the time of day
}

_SIGNALS = {
    "wind_speed": ("WMET_HorWdSpd", "WMET_wdspd", "WNAC_WdSpd"),
    "power": ("WTUR_W", "active power"),
    "rotor_speed": ("WROT_RotSpd",),
    "generator_speed": ("WGEN_Spd", "Generator RPM"),
    "pitch": (
        "WROT_BlPthAngVal",
        "WROT_BlPthAngVal1",
        "Blade angle (pitch position) A",
        "Blade angle (pitch position)",
        "pitch angle",
    ),
    "nacelle_direction": ("WNAC_Dir", "WYAW_YwAng", "Nacelle position"),
    "tower_acceleration": ("Tower acceleration X",),
    "tower_side_acceleration": ("Tower acceleration Y",),
}
STATISTIC_WORDS = {
    "mean": ("mean", "avg", "average", ""),
    "std": ("std", "standard deviation", "stddev", "stdev", "sd"),
    "min": ("min", "minimum"),
    "max": ("max", "maximum"),
    "skew": ("skew", "skewness"),
    "kurt": ("kurt", "kurtosis"),
}
# NacYaw is left out: it is measured from the simulation's x axis, not from north.
_OPENFAST = {
    "wind_speed": ("Wind1VelX", "WindVxi"),
    "power": ("GenPwr",),
    "rotor_speed": ("RotSpeed",),
    "generator_speed": ("GenSpeed",),
    "pitch": ("BldPitch1", "PtchPMzc1"),
    "tower_acceleration": ("NcIMUTAxs", "YawBrTAxp"),
    "tower_side_acceleration": ("NcIMUTAys", "YawBrTAyp"),
}
UNITLESS_STATISTICS = ("skew", "kurt")

SCADA_NUMBERS = {
    **{
        f"{signal}_{statistic}": Wanted(
            tuple(
                f"{name} {word}"
                for name in (signal, *_SIGNALS[signal])
                for word in STATISTIC_WORDS[statistic]
            ),
            None if statistic in UNITLESS_STATISTICS else unit,
            is_extra=signal in ACCELERATIONS,
        )
        for signal, unit in SIGNAL_UNITS.items()
        for statistic in STATISTICS
    },
    "emergency_stops": Wanted(),
    "operating_s": Wanted(unit="s"),
    "stopped_s": Wanted(unit="s"),
}
OPERATING_SIGNALS = {
    signal: Wanted(
        (*_SIGNALS[signal], *_OPENFAST.get(signal, ())), unit, is_extra=signal in ACCELERATIONS
    )
    for signal, unit in SIGNAL_UNITS.items()
}
