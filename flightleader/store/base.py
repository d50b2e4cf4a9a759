"""What every store offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from flightleader.clock import Span
from flightleader.tables import Table


class Store(ABC):
    """One farm's observations, results and models. Every write can be repeated safely."""

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Keep other writers out, where the store can."""
        yield

    @abstractmethod
    def read(
        self, table: Table, span: Span | None = None, columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        """The rows in `span`, sorted by key: the key and `columns`, or every column."""

    @abstractmethod
    def upsert(self, table: Table, rows: pl.DataFrame) -> None:
        """Add `rows`, overwriting those with the same key as `Table.merge` does."""

    @abstractmethod
    def replace(self, table: Table, span: Span, rows: pl.DataFrame) -> None:
        """Make `rows` the only rows in `span`."""

    @abstractmethod
    def months(self, table: Table) -> list[Span]:
        """The calendar months that hold rows, in order."""

    @abstractmethod
    def get_blob(self, name: str) -> bytes | None:
        """What `put_blob` stored under `name`, which is any text."""

    @abstractmethod
    def put_blob(self, name: str, content: bytes) -> None:
        """Store `content` whole or not at all."""

    @abstractmethod
    def delete_blob(self, name: str) -> None:
        """Remove a blob if it exists."""

    @abstractmethod
    def blob_names(self, prefix: str) -> list[str]:
        """The names that start with `prefix`, sorted."""
