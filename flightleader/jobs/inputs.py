"""Which section of `inputs` fills which table. `run` and `publish` both go by this."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import polars as pl

from flightleader import tables
from flightleader.farm.config import Farm
from flightleader.feedback import Feedback
from flightleader.readers.maintenance import read_maintenance
from flightleader.readers.observations import read_alarms, read_dels
from flightleader.readers.signals import read_scada_beside_signals, read_scada_signals, read_signals
from flightleader.readers.weather import read_weather

Reader = Callable[[Farm, Feedback, Sequence[Path] | None], Iterator[pl.DataFrame]]

TABLE_INPUTS: dict[str, tuple[tables.Table, Reader]] = {
    "scada": (tables.SCADA, read_scada_beside_signals),
    "dels": (tables.LOADS, read_dels),
    "weather": (tables.WEATHER, read_weather),
    "alarms": (tables.ALARMS, read_alarms),
    "maintenance": (tables.MAINTENANCE, read_maintenance),
    "signals": (tables.SIGNALS, read_signals),
}
# Every pass over an input's files. The SCADA files fill a second table.
READINGS: list[tuple[str, tuple[tables.Table, Reader]]] = [
    ("scada", (tables.SIGNALS, read_scada_signals)),
    *TABLE_INPUTS.items(),
]
