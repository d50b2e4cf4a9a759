"""A store's recent rows in memory, for the one process that writes them."""

from collections import OrderedDict, defaultdict
from collections.abc import Collection, Sequence

import polars as pl

from flightleader.clock import DAY_US, Span, month_of
from flightleader.store.base import Store
from flightleader.tables import Table, in_span, rows_not_in, span_of

_KEPT_PARTS = 3  # of each table
_ALL_TIME = Span(0, 2**57)


class CachedStore(Store):
    """Reads each day once, and writes only the rows that differ. Blobs pass straight through.

    After any failure, drop the cache: what the store then holds is unknown.
    """

    def __init__(
        self, store: Store, by_month: Collection[str] = (), whole: Collection[str] = ()
    ) -> None:
        """Tables with few rows can be named to be kept `by_month`, or `whole`."""
        self._store, self._by_month, self._whole = store, by_month, whole
        self._parts: dict[str, OrderedDict[Span, pl.DataFrame]] = defaultdict(OrderedDict)

    def _spans(self, table: Table, span: Span | None) -> list[Span] | None:
        """The parts that `span` touches, or None if they are too many to keep."""
        if table.name in self._whole:
            return [_ALL_TIME]
        if span is None:
            return None
        if table.name in self._by_month:
            spans = [month_of(part.start_us) for part in span.by_month()]
        else:
            spans = [Span(day, day + DAY_US) for day in range(*span.whole_days(), DAY_US)]
        return spans if 0 < len(spans) <= _KEPT_PARTS else None

    def _part(self, table: Table, span: Span) -> pl.DataFrame:
        parts = self._parts[table.name]
        if span not in parts:
            parts[span] = self._store.read(table, None if span == _ALL_TIME else span)
            if len(parts) > _KEPT_PARTS:
                parts.popitem(last=False)
        parts.move_to_end(span)
        return parts[span]

    def read(
        self, table: Table, span: Span | None = None, columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        spans = self._spans(table, span)
        if spans is None:
            return self._store.read(table, span, columns)
        parts = [_cut(self._part(table, part), span or _ALL_TIME)[1] for part in spans]
        rows = parts[0] if len(parts) == 1 else pl.concat(parts, how="diagonal")
        return rows if columns is None and len(parts) == 1 else table.conform(rows, columns)

    def upsert(self, table: Table, rows: pl.DataFrame) -> None:
        if rows.is_empty():
            return
        spans = self._spans(table, span_of(rows))
        if spans is None:
            self._parts.pop(table.name, None)
            self._store.upsert(table, rows)
            return
        for span in spans:
            if (mine := rows.filter(in_span(span))).height:
                touched = span_of(mine)
                self.replace(table, touched, table.merge(self.read(table, touched), mine))

    def replace(self, table: Table, span: Span, rows: pl.DataFrame) -> None:
        spans = self._spans(table, span)
        if spans is None:
            self._parts.pop(table.name, None)
            self._store.replace(table, span, rows)
            return
        old = self.read(table, span)
        if old.is_empty() and rows.is_empty():
            return
        rows = table.conform(rows).sort(table.key)
        if old.height and rows_not_in(old.select(table.key), rows.select(table.key)).height:
            self._store.replace(table, span, rows)
        elif (changed := rows_not_in(rows, old)).height:
            self._store.upsert(table, changed)
        else:
            return
        for part in spans:
            before, _, after = _cut(self._part(table, part), span)
            joined = pl.concat([before, _cut(rows, part)[1], after], how="diagonal", rechunk=True)
            self._parts[table.name][part] = table.conform(joined) if table.sparse else joined

    def months(self, table: Table) -> list[Span]:
        return self._store.months(table)

    def get_blob(self, name: str) -> bytes | None:
        return self._store.get_blob(name)

    def put_blob(self, name: str, content: bytes) -> None:
        self._store.put_blob(name, content)

    def delete_blob(self, name: str) -> None:
        self._store.delete_blob(name)

    def blob_names(self, prefix: str) -> list[str]:
        return self._store.blob_names(prefix)


def _cut(rows: pl.DataFrame, span: Span) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Sorted rows before, in and after `span`."""
    first, last = rows["time"].to_physical().to_numpy().searchsorted(span).tolist()
    return rows.slice(0, first), rows.slice(first, last - first), rows.slice(last)
