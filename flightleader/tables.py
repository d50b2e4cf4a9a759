"""The observation tables: what readers and the stream produce, and stores keep."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from flightleader.clock import WINDOW_US, Span, month_of, to_datetime, to_us

TIME = pl.Datetime("us", "UTC")
FLOAT = pl.Float64()
COUNT = pl.Int64()
TEXT = pl.String()

# Fore-aft and side-side, at the nacelle. Many farms have neither.
ACCELERATIONS = ("tower_acceleration", "tower_side_acceleration")
SIGNAL_UNITS = {
    "wind_speed": "m/s",
    "power": "kW",
    "rotor_speed": "rpm",
    "generator_speed": "rpm",
    "pitch": "deg",
    "nacelle_direction": "deg",
    **dict.fromkeys(ACCELERATIONS, "m/s²"),
}
# `std` is the population value; `kurt` is 3 for a normal distribution.
STATISTICS = ("mean", "std", "min", "max", "skew", "kurt")
STATISTIC_COLUMNS = tuple(f"{signal}_{name}" for signal in SIGNAL_UNITS for name in STATISTICS)
STATUSES = ("production", "parked", "startup", "shutdown", "emergency")


@dataclass(frozen=True)
class Table:
    """A kind of row. `time` and `tags` are its natural key."""

    name: str
    tags: tuple[str, ...]
    fields: Mapping[str, pl.DataType]
    # A sparse table keeps only the columns it was given, and an empty cell erases nothing, so
    # exports that each hold some of a turbine's signals add up.
    sparse: bool = False

    @property
    def key(self) -> list[str]:
        return ["time", *self.tags]

    @property
    def schema(self) -> dict[str, pl.DataType]:
        return {"time": TIME, **dict.fromkeys(self.tags, TEXT), **self.fields}

    def empty(self) -> pl.DataFrame:
        return self.conform(pl.DataFrame(schema={name: self.schema[name] for name in self.key}))

    def conform(self, frame: pl.DataFrame, only: Sequence[str] | None = None) -> pl.DataFrame:
        """`frame` with this table's columns, order and types, and null in place of NaN."""
        columns, present = [], set(frame.columns)
        for name, dtype in self.schema.items():
            if only is not None and name not in only and name in self.fields:
                continue
            if name in present:
                column = pl.col(name).cast(dtype)
                columns.append(column.fill_nan(None) if dtype == FLOAT else column)
            elif not self.sparse:
                columns.append(pl.lit(None, dtype).alias(name))
        return frame.select(columns)

    def merge(self, *frames: pl.DataFrame) -> pl.DataFrame:
        """One row per key, sorted by key; later rows win."""
        rows = pl.concat([self.conform(frame) for frame in frames], how="diagonal")
        rows = rows.sort(self.key, maintain_order=True)
        repeats_next = pl.all_horizontal(
            pl.col(name) == pl.col(name).shift(-1) for name in self.key
        )
        if rows.select(repeats_next.any()).item():
            if self.sparse:
                latest = pl.all().drop_nulls().last()
                rows = rows.group_by(self.key, maintain_order=True).agg(latest)
            else:
                rows = rows.filter(~repeats_next.fill_null(False))
        return self.conform(rows)


def in_span(span: Span) -> pl.Expr:
    start, end = to_datetime(span.start_us), to_datetime(span.end_us)
    return pl.col("time").is_between(start, end, closed="left")


def span_of(rows: pl.DataFrame) -> Span:
    """The whole windows from the first row to the last."""
    windows = rows["time"].to_physical().to_numpy() // WINDOW_US
    return Span(int(windows.min()) * WINDOW_US, (int(windows.max()) + 1) * WINDOW_US)


def rows_not_in(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Those that differ from every one of `others` in some column of theirs."""
    if others.is_empty() or not set(rows.columns) <= set(others.columns):
        return rows
    return rows.join(others, on=rows.columns, how="anti", nulls_equal=True, maintain_order="left")


def split_by_month(rows: pl.DataFrame) -> Iterator[tuple[Span, pl.DataFrame]]:
    for _, part in rows.group_by(pl.col("time").dt.truncate("1mo").alias("month")):
        yield month_of(to_us(part["time"][0])), part.drop("month", strict=False)


SCADA = Table(
    "scada",
    ("turbine",),
    {
        **dict.fromkeys(STATISTIC_COLUMNS, FLOAT),
        "emergency_stops": FLOAT,  # how many began in the window
        "operating_s": FLOAT,  # seconds of the window in operation, 0 to 600
        "status": TEXT,  # one of STATUSES
    },
    sparse=True,
)

# Statistics of high-rate operating signals. They fill in what `SCADA` lacks.
FAST_SCADA = Table("fast_scada", ("turbine",), dict.fromkeys(STATISTIC_COLUMNS, FLOAT), sparse=True)

LOADS = Table(
    "loads",
    ("turbine", "indicator", "origin"),  # origin: "counted" here, or "imported"
    {
        "wohler_m": FLOAT,
        "del": FLOAT,  # 1 Hz damage-equivalent load
        **dict.fromkeys(STATISTICS, FLOAT),
        "coverage": FLOAT,  # share of the window's samples that are present and finite
        "residue": pl.List(FLOAT),  # turning points that closed no cycle, in time order
        "flag": TEXT,  # the first check of the samples that failed, or null
    },
)

# `time` is the alarm's start. `category` and `system` are the log's own, where it has them.
ALARMS = Table(
    "alarms", ("turbine", "code"), {"end": TIME, "message": TEXT, "category": TEXT, "system": TEXT}
)

# `time` is the action's start.
MAINTENANCE = Table(
    "maintenance",
    ("turbine", "action"),  # what was done, in the user's words
    {
        "end": TIME,
        "type": TEXT,  # of its event: reset, corrective, condition_based or preventive
        "job": TEXT,  # the work order
        **dict.fromkeys(("system", "component", "repair_class"), TEXT),
        "crew": FLOAT,
        "vessel": TEXT,
        "travel_h": FLOAT,
        "logistic_h": FLOAT,
        "waiting_h": FLOAT,  # for weather
        "spares": TEXT,
        "spares_cost": FLOAT,
        "weather": TEXT,
        "description": TEXT,
    },
)

# Temperatures and other slow signals, and readings from inspections. `time` is any moment.
SIGNALS = Table("signals", ("turbine", "signal"), {"value": FLOAT})

# A met mast at hub height and a wave buoy, for the farm as a whole.
WEATHER = Table(
    "weather",
    (),
    dict.fromkeys(
        ("wind_speed_mean", "wind_speed_std", "wave_height_m", "wave_direction_deg"), FLOAT
    ),
    sparse=True,
)
