"""Observations that were taken out of every result. They stay stored, and readers pass over them.

The log has one blob for each entry and only grows, so anyone may add to it while a worker runs.
"""

import secrets
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl
from msgspec import Struct
from msgspec.structs import replace

from flightleader.core.clock import ALL_TIME, Span, merge_spans, without
from flightleader.core.tables.observations import KINDS
from flightleader.core.tables.table import Table, in_span, without_origin
from flightleader.store.base import Store, Value

FORMAT_VERSION = 1
_PREFIX = "withdrawals/"


class Entry(Struct, frozen=True):
    """One withdrawal of the observations of a span, or the undoing of one."""

    format_version: int = FORMAT_VERSION
    span: Span = Span(0, 0)
    turbines: tuple[str, ...] = ()  # none for the whole farm, with its weather
    kinds: tuple[str, ...] = ()  # of KINDS; none for all
    is_undo: bool = False
    reason: str = ""
    by: str = ""
    recorded_us: int = 0

    @property
    def tables(self) -> set[Table]:
        """Return the tables that it covers. One that names turbines leaves the weather alone."""
        chosen = {table for kind in self.kinds or KINDS for table in KINDS[kind]}
        return {table for table in chosen if "turbine" in table.tags or not self.turbines}


@dataclass(frozen=True)
class Log:
    """The entries of the log, oldest first. The last entry that covers a row decides."""

    names: tuple[str, ...] = ()
    entries: tuple[Entry, ...] = ()

    def only(self, names: Iterable[str]) -> "Log":
        """Return the log as it was when it had just the entries with these names."""
        places = [place for place, name in enumerate(self.names) if name in names]
        return Log(tuple(self.names[x] for x in places), tuple(self.entries[x] for x in places))

    def spans(self, table: Table, turbine: str | None, within: Span = ALL_TIME) -> list[Span]:
        """Return the spans in `within` in which a turbine's rows of the table are withdrawn.

        A `turbine` of None stands for any that no entry names.
        """
        spans: list[Span] = []
        for entry in self.entries:
            if table in entry.tables and (not entry.turbines or turbine in entry.turbines):
                part = entry.span.within(within)
                spans = without(spans, part) if entry.is_undo else merge_spans([*spans, part])
        return spans

    @property
    def turbines(self) -> list[str]:
        """Return the turbines that any entry names, sorted."""
        return sorted({turbine for entry in self.entries for turbine in entry.turbines})

    def differs(self, other: "Log", tables: Iterable[Table], within: Span = ALL_TIME) -> bool:
        """Return whether the two logs withdraw different times of these tables in `within`."""
        return any(
            self.spans(table, turbine, within) != other.spans(table, turbine, within)
            for table in tables
            for turbine in (None, *self.turbines, *other.turbines)
        )

    def in_force(self) -> list[Entry]:
        """Return the withdrawals that later entries have not wholly undone."""
        return [
            entry
            for place, entry in enumerate(self.entries)
            if not entry.is_undo
            and Log(entries=(entry, *(x for x in self.entries[place:] if x.is_undo))).differs(
                Log(), entry.tables
            )
        ]

    def covers(self, table: Table, within: Span) -> pl.Expr | None:
        """Return an expression that is true for withdrawn rows, or None if there can be none."""
        named = self.turbines if "turbine" in table.tags else []
        whose = {turbine: pl.col("turbine") == turbine for turbine in named}
        others = ~pl.col("turbine").is_in(named) if named else pl.lit(True)
        parts = [
            is_theirs & in_span(span)
            for turbine, is_theirs in (*whose.items(), (None, others))
            for span in self.spans(table, turbine, within)
        ]
        return pl.any_horizontal(parts) if parts else None


def is_entry_name(name: str) -> bool:
    """Return whether the blob called `name` is an entry of the log."""
    return name.startswith(_PREFIX)


def entry_names(store: Store) -> list[str]:
    """Return the names of the log's entries, the oldest first."""
    return store.blob_names(_PREFIX)


def read_log(store: Store, known: Log = Log()) -> Log:
    """Return the store's log. The `known` entries are not read again."""
    names, held = entry_names(store), dict(zip(known.names, known.entries, strict=True))
    entries = tuple(
        held.get(name) or store.get_record(name, Entry, FORMAT_VERSION) for name in names
    )
    return Log(tuple(names), entries)


def add_entry(store: Store, entry: Entry) -> str:
    """Add an entry to the log, and return its name.

    Entries are ordered by a number, as two hosts' clocks may disagree.
    """
    name = f"{_PREFIX}{len(store.blob_names(_PREFIX)):06}-{secrets.token_hex(4)}"
    store.put_record(name, entry)
    return name


def rename_in_entries(store: Store, new_names: Mapping[str, str]) -> None:
    """Make the log's entries follow turbines that have been renamed."""
    log = read_log(store)
    for name, entry in zip(log.names, log.entries, strict=True):
        if new_names.keys() & set(entry.turbines):
            turbines = tuple(new_names.get(each, each) for each in entry.turbines)
            store.put_record(name, replace(entry, turbines=turbines))


class InUse(Store):
    """A store without its withdrawn observations. All else passes straight through."""

    def __init__(self, received: Store, log: Log) -> None:
        self.received, self.log = received, log

    def read(
        self, table: Table, span: Span | None = None, columns: Sequence[str] | None = None
    ) -> pl.DataFrame:
        """Return the rows as `Store.read` does, less the withdrawn ones and any row's origin."""
        rows, covered = self.received.read(table, span, columns), self._withdrawn_rows(table, span)
        rows = without_origin(rows) if table.has_origin else rows
        return rows if covered is None else rows.filter(~covered)

    def _withdrawn_rows(self, table: Table, span: Span | None) -> pl.Expr | None:
        return self.log.covers(table, span or ALL_TIME) if self.log.entries else None

    def withdrawn(self, table: Table, span: Span) -> pl.DataFrame:
        """Return the keys of the rows in `span` that were received and are withdrawn."""
        if (covered := self._withdrawn_rows(table, span)) is None:
            return table.empty()[table.key]
        return self.received.read(table, span, ()).filter(covered)

    def _has_rows(self, table: Table, month: Span) -> bool:
        return not self.read(table, month, ()).is_empty()

    def months(self, table: Table) -> list[Span]:
        """Return the months in which the table has a row that is not withdrawn, in order."""
        return [
            month
            for month in self.received.months(table)
            if self._withdrawn_rows(table, month) is None
            or self.memoize(("has rows", table, month), partial(self._has_rows, table, month))
        ]

    def memoize(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Return the value of `compute`, which is cached apart for each state of the log."""
        return self.received.memoize((key, self.log.names), compute)

    def upsert(self, table: Table, rows: pl.DataFrame) -> None:
        """Add or overwrite rows in the underlying store, whether or not they are withdrawn."""
        self.received.upsert(table, rows)

    def replace(self, table: Table, span: Span, rows: pl.DataFrame) -> None:
        """Make `rows` the only rows of the underlying store in `span`."""
        self.received.replace(table, span, rows)

    def get_blob(self, name: str) -> bytes | None:
        """Return the underlying store's blob, or None."""
        return self.received.get_blob(name)

    def put_blob(self, name: str, content: bytes) -> None:
        """Write a blob to the underlying store."""
        self.received.put_blob(name, content)

    def delete_blob(self, name: str) -> None:
        """Remove a blob from the underlying store."""
        self.received.delete_blob(name)

    def blob_names(self, prefix: str) -> list[str]:
        """Return the underlying store's blob names that start with `prefix`, sorted."""
        return self.received.blob_names(prefix)


def in_use(store: Store) -> InUse:
    """Return the store without its withdrawn observations, as every reader of them needs it."""
    return store if isinstance(store, InUse) else InUse(store, read_log(store))
