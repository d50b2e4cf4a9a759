"""From what `--store` names to a store."""

from pathlib import Path

from flightleader.store.base import Store
from flightleader.store.parquet import ParquetStore


def open_store(location: str | Path, farm_name: str, *, create: bool = False) -> Store:
    if "://" in str(location):
        # Its client takes half a second to import.
        from flightleader.store.influx import InfluxStore

        return InfluxStore(str(location), farm_name, create=create)
    return ParquetStore(Path(location), farm_name, create=create)
