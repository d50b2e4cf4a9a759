"""The column names that are understood without a map: IEC 61400-25, Greenbyte and OpenFAST."""

from flightleader.core.tables.signals import CATALOGUE, STATISTICS
from flightleader.ingest.columns import Wanted

TURBINE = Wanted(
    ("asset_id", "turbine_id", "turbine_name", "wind_turbine_name", "wt", "wtg"), is_number=False
)
# As NDBC's buoys, NASA POWER and the WIND Toolkit name them. Only case tells `MM` from `mm`.
_TIME_PARTS = {
    "year": ("yyyy", "yy", "yr"),
    "month": ("mo", "MM"),
    "day": ("dy", "dd"),
    "hour": ("hr", "hh"),
    "minute": ("mn", "mm"),
    "second": ("ss",),
}
TIME_COLUMNS = {
    "time": Wanted(
        (
            *("timestamp", "date_time", "date and time", "time_utc", "timestamp_utc", "time_s"),
            *("valid_time", "hhmm", "date", "yyyymmdd"),
        ),
        is_number=False,
    ),
    "date": Wanted(("yyyymmdd",), is_number=False),  # where `time` is only the time of day
    **{
        name: Wanted(aliases, is_number=False, is_extra=True, shows_header=name == "year")
        for name, aliases in _TIME_PARTS.items()
    },
}
KEYS = {**TIME_COLUMNS, "turbine": TURBINE}
SHEAR = Wanted(("shear", "wind_shear", "wind_shear_exponent"))  # of the power law

STATISTIC_WORDS = {
    "mean": ("mean", "avg", "average", ""),
    "std": ("std", "standard deviation", "stddev", "stdev", "sd"),
    "min": ("min", "minimum"),
    "max": ("max", "maximum"),
    "skew": ("skew", "skewness"),
    "kurt": ("kurt", "kurtosis"),
}
UNITLESS_STATISTICS = ("skew", "kurt")

SCADA_NUMBERS = {
    **{
        f"{signal}_{statistic}": Wanted(
            tuple(
                f"{name} {word}"
                for name in (signal, *kind.tags)
                for word in STATISTIC_WORDS[statistic]
            ),
            None if statistic in UNITLESS_STATISTICS else kind.unit,
            is_extra=kind.is_extra,
        )
        for signal, kind in CATALOGUE.items()
        for statistic in STATISTICS
    },
    "emergency_stops": Wanted(),
    "operating_s": Wanted(unit="s"),
    "stopped_s": Wanted(unit="s"),
}
OPERATING_SIGNALS = {
    signal: Wanted((*kind.tags, *kind.openfast), kind.unit, is_extra=kind.is_extra)
    for signal, kind in CATALOGUE.items()
}
