"""Counting the load samples in a farm's files, and storing their DELs."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl
from msgspec.structs import replace

from flightleader.core.clock import WINDOW_US, Span, iso
from flightleader.core.cores import read_ahead
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.feedback import Feedback
from flightleader.core.tables.observations import FAST_SCADA, LOADS
from flightleader.core.tables.table import (
    BETWEEN_SOURCES,
    COUNT,
    READ_FROM,
    TIME,
    rows_in,
)
from flightleader.fatigue.blocks import LoadBlock
from flightleader.ingest.files_read import Coverage, FileRead
from flightleader.ingest.load_counter import LoadCounter, WindowKey, with_origins
from flightleader.ingest.loads import read_load_blocks
from flightleader.jobs.corrections import ChangedFile, correct
from flightleader.pipeline.pipeline import Pipeline

_WINDOWS_PER_WRITE, _BYTES_PER_WRITE = 2000, 192 * 2**20
_BYTES_PER_BUNDLE, _BUNDLES_AHEAD = 32 * 2**20, 6  # reading goes on while a write is counted

Windows = dict[str, set[WindowKey]]  # by the file that has samples of them


def _bundle_blocks(blocks: Iterable[LoadBlock]) -> Iterator[list[LoadBlock]]:
    """Yield the blocks in lists of about equal size, as single blocks differ a thousandfold."""
    bundle, size_bytes = [], 0
    for block in blocks:
        bundle.append(block)
        size_bytes += sum(x.nbytes for x in (block.time_us, *block.channels.values()))
        if size_bytes >= _BYTES_PER_BUNDLE:
            yield bundle
            bundle, size_bytes = [], 0
    yield bundle


def _windows_of(block: LoadBlock) -> list[WindowKey]:
    first, last = (int(end) // WINDOW_US for end in (block.time_us.min(), block.time_us.max()))
    if np.all(block.time_us[1:] >= block.time_us[:-1]):  # the usual case, and far quicker
        edges = block.time_us.searchsorted(np.arange(first, last + 2) * WINDOW_US)
        windows = first + np.flatnonzero(np.diff(edges))
    else:
        windows = np.unique(block.time_us // WINDOW_US)
    return [(block.turbine, window * WINDOW_US) for window in windows.tolist()]


def count_samples(
    pipeline: Pipeline, paths: list[Path], counted: Mapping[Path, Span], now_us: int
) -> Windows:
    """Count the load samples in `paths`, store their DELs, and return each file's windows.

    The files that were `counted` before complete a window of which these correct only a part.
    `now_us` is the version of the DELs.
    """
    farm, feedback = dataclasses.replace(pipeline.farm, names_sources=True), pipeline.feedback
    windows, sources = defaultdict[str, set[WindowKey]](set), defaultdict[WindowKey, set[str]](set)

    def recall(keys: Sequence[WindowKey]) -> Iterable[LoadBlock]:
        wanted = [Span(start_us, start_us + WINDOW_US) for _, start_us in keys]
        near = [path for path, span in counted.items() if any(map(span.overlaps, wanted))]
        return read_load_blocks(farm, Feedback(), near) if near else ()

    counter = LoadCounter(farm.config, pipeline.received, recall=recall, type_of=farm.known_type_of)

    def write(flush: bool) -> None:
        origins = {
            key: (BETWEEN_SOURCES.join(sorted(sources[key])), now_us)
            for key in counter.open_windows()
        }
        taken = counter.take(flush)
        pipeline.observe(
            {
                LOADS: with_origins(taken.loads, origins),
                FAST_SCADA: with_origins(taken.fast_scada, origins),
            }
        )
        taken.stored()
        for turbine, start_us in taken.unplaced[:1]:
            feedback.warn(
                Diagnostic(
                    Code.PARTIAL_WINDOW_IGNORED,
                    f"{len(taken.unplaced)} window(s), the first of {turbine} at {iso(start_us)}, "
                    "were counted whole before and the files hold only a part of them. They stay "
                    "as they were. To correct one, give all its samples.",
                )
            )

    bundles = _bundle_blocks(read_load_blocks(farm, feedback, paths))
    for block in chain.from_iterable(read_ahead(bundles, _BUNDLES_AHEAD)):
        counter.add(block)
        for key in _windows_of(block) if len(block.time_us) else ():
            windows[block.source].add(key)
            sources[key].add(block.source)
        if (
            counter.buffered_bytes > _BYTES_PER_WRITE
            or len(counter.open_windows()) > _WINDOWS_PER_WRITE
        ):
            write(flush=False)
    write(flush=True)
    return windows


def correct_samples(
    pipeline: Pipeline, name: str, windows: set[WindowKey], before: FileRead | None
) -> dict[str, Coverage]:
    """Take out the windows that a changed file no longer has, and return its coverage by table."""
    turbines, starts_us = zip(*windows, strict=True)
    new, covers = (
        Coverage(Span(min(starts_us), max(starts_us) + WINDOW_US), frozenset(turbines)),
        {},
    )
    for table in (LOADS, FAST_SCADA):
        start_us = new.span.start_us
        if before and (old := before.covers.get(table.name)):
            times = pl.Series(starts_us, dtype=COUNT).cast(TIME)
            rows = pl.DataFrame({"time": times, "turbine": turbines, READ_FROM: name})
            start_us = correct(pipeline, table, ChangedFile(name, old, new), partial(rows_in, rows))
        covers[table.name] = replace(new, span=Span(start_us, new.span.end_us))
    return covers
