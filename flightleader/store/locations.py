"""From what `--store` names to a store."""

from pathlib import Path

from flightleader.errors import InputError
from flightleader.store.base import Store
from flightleader.store.parquet import ParquetStore


def open_store(location: str | Path, farm_name: str, *, create: bool = False) -> Store:
    if "://" in str(location):
        raise InputError("--store must be a folder.")
    return ParquetStore(Path(location), farm_name, create=create)
