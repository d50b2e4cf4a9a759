"""From a farm's files to stored observations."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl
from msgspec import Struct

from flightleader.clock import Span, iso, to_us
from flightleader.errors import InputError
from flightleader.events.alarms import merged_alarms
from flightleader.farm.config import Farm
from flightleader.feedback import Feedback
from flightleader.jobs.count_loads import LoadCounter
from flightleader.jobs.day_means import note_late_rows
from flightleader.jobs.fragments import PREFIX as FRAGMENTS
from flightleader.jobs.inputs import READINGS, TABLE_INPUTS
from flightleader.jobs.ledger_state import note_change
from flightleader.models.bundle import checksum
from flightleader.readers.loads import read_load_blocks
from flightleader.readers.source import section_files
from flightleader.store.base import Store
from flightleader.tables import (
    ALARMS,
    FAST_SCADA,
    LOADS,
    SIGNALS,
    Table,
    rows_not_in,
    span_of,
    split_by_month,
)

_RECORD = "imports"
_WINDOWS_PER_WRITE = 2000


class _Imports(Struct):
    format_version: int = 1
    settings: dict[str, str] = {}  # by input, a checksum of how its files were read
    counted_files: list[str] = []  # checksums of name, size and date


def _refuse_relabelling(stored: pl.DataFrame, rows: pl.DataFrame) -> None:
    same = rows.filter(origin="imported").join(stored, on=[*LOADS.key, "del"], suffix="_stored")
    if (relabelled := same.filter(pl.col("wohler_m") != pl.col("wohler_m_stored"))).height:
        row = relabelled.row(0, named=True)
        raise InputError(
            f"The DELs of {row['indicator']} were imported with wohler_m "
            f"{row['wohler_m_stored']:g}, and the same values can't hold for {row['wohler_m']:g}. "
            "Import DELs counted with the new exponent or, if the old one was a mistake, repeat "
            "with --reimport."
        )


def _store_changes(store: Store, table: Table, month: Span, rows: pl.DataFrame) -> None:
    """Rows that the store has already cause no write and no settling."""
    stored = store.read(table, month)
    if stored.height:
        if table is LOADS:
            _refuse_relabelling(stored, rows)
        rows = rows_not_in(table.merge(stored, rows), stored)
    if rows.height:
        if table is not SIGNALS:  # the ledger doesn't depend on them
            note_change(store, span_of(rows))
        note_late_rows(store, table, span_of(rows))
        store.upsert(table, rows)


def _conflicts(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """The keys that were given different values."""
    repeated = rows.filter(pl.struct(table.key).is_duplicated())
    differs = pl.exclude(*table.key, "residue").drop_nulls().n_unique() > 1
    if repeated.width == len(table.key):
        return repeated.clear()
    verdicts = repeated.group_by(table.key).agg(differs=pl.any_horizontal(differs))
    return verdicts.filter("differs").sort(table.key)


class _Spool:
    """Rows sorted into months on disk. Files in any order then cost one write per month."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._count = folder, 0
        self._paths: dict[str, dict[Span, list[Path]]] = defaultdict(lambda: defaultdict(list))

    def add(self, table: Table, chunks: Iterable[pl.DataFrame]) -> None:
        for chunk in chunks:
            for month, rows in split_by_month(chunk):
                self._count += 1
                self._paths[table.name][month].append(self._folder / str(self._count))
                rows.write_ipc(self._paths[table.name][month][-1], compression="lz4")

    def months(self, table: Table) -> Iterator[tuple[Span, pl.DataFrame]]:
        for month, paths in sorted(self._paths[table.name].items()):
            yield (
                month,
                pl.concat((pl.read_ipc(path.read_bytes()) for path in paths), how="diagonal"),
            )


def _store_spooled(store: Store, table: Table, spool: _Spool, feedback: Feedback) -> None:
    if table is ALARMS:
        _store_alarms(store, spool, feedback)
        return
    conflicts, first = 0, ""
    for month, rows in spool.months(table):
        merged = table.merge(rows)
        if merged.height < rows.height and (found := _conflicts(table, rows)).height:
            conflicts += found.height
            whose = found.row(0)[1] if table.tags else "the site"
            first = first or f"{whose} at {iso(to_us(found['time'][0]))}"
        _store_changes(store, table, month, merged)
    if conflicts:
        feedback.warn(
            f"{conflicts} row(s) of {table.name} stand twice with different values, the first "
            f"for {first}. The one read last is used. If clocks changed then, set `timezone`."
        )


def _store_alarms(store: Store, spool: _Spool, feedback: Feedback) -> None:
    """An alarm keeps its latest end. For the rest, the files correct the store."""
    shortened = 0
    for month, read in spool.months(ALARMS):
        stored = store.read(ALARMS, month, ["end"]).rename({"end": "held"})
        rows = merged_alarms(read).join(stored, on=ALARMS.key, how="left")
        shortened += rows.filter(pl.col("end") < pl.col("held")).height
        _store_changes(
            store, ALARMS, month, rows.with_columns(end=pl.max_horizontal("end", "held"))
        )
    if shortened:
        feedback.warn(
            f"{shortened} alarm(s) are stored with a later end than the files give, and keep it. "
            "If the files are right, use `run --reimport`."
        )


def ingest_logs(farm: Farm, store: Store, feedback: Feedback) -> None:
    """As `ingest`, for alarms and maintenance alone."""
    with tempfile.TemporaryDirectory(prefix="flightleader-") as folder:
        spool, logs = (
            _Spool(Path(folder)),
            [TABLE_INPUTS[name] for name in ("alarms", "maintenance")],
        )
        for table, read in logs:
            spool.add(table, read(farm, feedback, None))
        for table, _ in logs:
            _store_spooled(store, table, spool, feedback)


def _count_loads(farm: Farm, store: Store, paths: list[Path], feedback: Feedback) -> None:
    counter = LoadCounter(farm.config, store)

    def write(flush: bool) -> None:
        counted = counter.take(flush)
        for table, rows in ((LOADS, counted.loads), (FAST_SCADA, counted.fast_scada)):
            for month, part in split_by_month(rows):
                _store_changes(store, table, month, part)
        counted.stored()

    for block in read_load_blocks(farm, feedback, paths):
        counter.add(block)
        if counter.buffered_bytes > 128 * 2**20 or len(counter.open_windows()) > _WINDOWS_PER_WRITE:
            write(flush=False)
    write(flush=True)


def _reading_settings(farm: Farm) -> dict[str, str]:
    sections = {name: source for name, source in farm.config.inputs if source is not None}
    unimportant = {"files", "ignore_columns", "start_time"}
    return {
        name: checksum(source.model_dump_json(exclude=unimportant, exclude_defaults=True).encode())
        for name, source in sections.items()
    }


def _file_fingerprints(farm: Farm) -> dict[str, Path]:
    """Counting is the slow part, so an unchanged file under unchanged settings is counted once."""
    config, source = farm.config, farm.config.inputs.loads
    if source is None:
        return {}
    settings = config.model_dump_json(include={"indicators", "checks", "leaders"})
    settings += source.model_dump_json(exclude={"files"}) + repr(farm.layout.turbines)
    stats = {path: path.stat() for path in section_files(farm, "loads")}
    return {
        checksum(f"{settings} {path.resolve()} {stat.st_size} {stat.st_mtime_ns}".encode())[
            :16
        ]: path
        for path, stat in stats.items()
    }


def _forget_observations(store: Store) -> None:
    store.delete_blob(_RECORD)
    for name in store.blob_names(FRAGMENTS):
        store.delete_blob(name)
    for table in (FAST_SCADA, *(table for table, _ in TABLE_INPUTS.values())):
        for month in store.months(table):
            note_change(store, month)
            note_late_rows(store, table, month)
            store.replace(table, month, table.empty())


def ingest(farm: Farm, store: Store, feedback: Feedback, reimport: bool = False) -> None:
    """Every table is read before any is stored, so a bad file leaves the store as it was."""
    with tempfile.TemporaryDirectory(prefix="flightleader-") as folder:
        spool, tables = _Spool(Path(folder)), [table for table, _ in TABLE_INPUTS.values()]
        for _, (table, read) in READINGS:
            spool.add(table, read(farm, feedback, None))
        files = _file_fingerprints(farm)
        if reimport:
            _forget_observations(store)
        with feedback.step("Storing observations", len(tables)) as advance:
            for table in tables:
                _store_spooled(store, table, spool, feedback)
                advance(1)

    imports, settings = store.get_record(_RECORD, _Imports), _reading_settings(farm)
    if new := [path for mark, path in files.items() if mark not in imports.counted_files]:
        _count_loads(farm, store, new, feedback)
    for name in settings:
        if imports.settings.get(name, settings[name]) != settings[name]:
            feedback.warn(
                f"`inputs.{name}` has changed since the store was filled. If the old settings "
                "were wrong, rows and models made with them remain: repeat with --reimport."
            )
    store.put_record(
        _RECORD, _Imports(settings=imports.settings | settings, counted_files=sorted(files))
    )
