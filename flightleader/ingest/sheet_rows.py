"""Turns a maintenance sheet's rows, of whatever shape, into actions with a turbine and a time."""

import re
from itertools import combinations

import polars as pl

from flightleader.core.tables.observations import MAINTENANCE, PLANT_NAME
from flightleader.core.wording import quote_value
from flightleader.ingest.cells import Cells
from flightleader.ingest.header import normalise_name
from flightleader.ingest.numbers import texts
from flightleader.ingest.periods import Periods
from flightleader.ingest.source import SourceReader
from flightleader.ingest.table import LINE, FileTable
from flightleader.ingest.time_cells import HAS_CLOCK, MIDNIGHT, matches
from flightleader.ingest.turbines import TurbineNames

_TOTAL = r"(?i)^\W*((sub|grand) ?)?(total|sum|summe|gesamt|ergebnis)\b"
_MOST_LEVELS = 12  # of a functional location
_LEAST_FIRST = ("preventive", "condition_based", "reset", "corrective")
_SPARES, _COST = pl.col("spares"), pl.col("spares_cost")


def periods_of(periods: Periods, cells: Cells, chunk: pl.DataFrame) -> pl.DataFrame:
    """Return what `Periods.read` does, with a warning if the sheet has dates alone."""
    rows = periods.read(chunk)
    if not matches(texts(periods.starts.cells(chunk)).str.replace(MIDNIGHT, ""), HAS_CLOCK).any():
        finding = (
            "rows have no time of day, so they begin at midnight, and a fault that the alarms "
            "tell of later that day counts as a second failure"
        )
        cells.table.tally(finding, rows.drop_nulls("start")[LINE])
    return rows


def fill_blank_rows(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with each that names only a further part filled from the action above it."""
    if "spares" not in rows.columns:
        return rows
    above = pl.when(pl.col("start").is_not_null()).then(pl.int_range(pl.len())).forward_fill()
    own = (LINE, "spares", "spares_cost")
    is_part = pl.col("start").is_null() & ~_SPARES.str.contains(_TOTAL)
    for name in {"turbine", "job"} & set(rows.columns):
        is_part &= (pl.col(name) == pl.col(name).gather(above)) | pl.col(name).is_null()
    return rows.with_columns(
        pl.when(is_part).then(pl.col(name).gather(above)).otherwise(name).alias(name)
        for name in rows.columns
        if name not in own
    )


def count_crews(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with `crew` at least the number of technicians who start together.

    Time bookings have a row for each `technician`, and the work ends with the last of them. A lone
    cell may hold several names, so it is not counted.
    """
    named = pl.col("technician").drop_nulls().n_unique().over("turbine", "start")
    stated = pl.col("crew") if "crew" in rows.columns else pl.lit(None, pl.Float64)
    return rows.with_columns(
        crew=pl.max_horizontal(stated, pl.when(named > 1).then(named)),
        end=pl.when(named > 1).then(pl.max("end").over("turbine", "start")).otherwise("end"),
    )


def _turbine_within(location: str, names: TurbineNames) -> tuple[str, str] | None:
    """Return the site and the turbine of a functional location such as `MOOR-T01-MDK10`."""
    levels = re.findall(r"[^\W_]+", location)[:_MOST_LEVELS]
    found = {}
    for first, last in combinations(range(len(levels) + 1), 2):
        part = "-".join(levels[first:last])
        # A bare number is more often a part's than a turbine's, and `A1-2` may be a turbine.
        is_ambiguous = part.isdigit() or (first == 0 and "".join(levels[last:]).isdigit())
        if not is_ambiguous and (turbine := names.match(part)):
            found[first] = turbine  # the longest from each level
    if len(found) != 1:
        return None
    first, turbine = found.popitem()
    return normalise_name("".join(levels[:first])), turbine


def with_turbines(reader: SourceReader, table: FileTable, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with each functional location replaced by the turbine that it names.

    Locations that may be those of another site are left as they are.
    """
    names = reader.names
    cells = set(rows["turbine"].drop_nulls())
    others = {x for x in cells if not names.match(x)}
    within = {x: _turbine_within(x, names) for x in others if not re.search(PLANT_NAME, x)}
    sites = {found[0] for found in within.values() if found} | ({""} if cells - others else set())
    if len(sites) > 1:
        sites &= {"", normalise_name(reader.farm.config.name)}
    turbines = {x: found[1] for x, found in within.items() if found and found[0] in sites}
    if not turbines:
        return rows
    located = rows.filter(pl.col("turbine").is_in(list(turbines)))
    first = located["turbine"][0]
    finding = "functional locations are taken as the turbine that they name"
    table.tally(finding, located[LINE], f"{quote_value(first)} as {quote_value(turbines[first])}")
    return rows.with_columns(pl.col("turbine").replace(turbines))


def with_order_totals_once(table: FileTable, rows: pl.DataFrame, is_total: bool) -> pl.DataFrame:
    """Return the rows with a work order's cost only in its first row, if the column `is_total`.

    An export may repeat the whole cost in the row of each day, action or part. In any other column
    such repeats stay, and are reported.
    """
    order = pl.struct("turbine", "job")
    entry = pl.struct("time", "action", "spares")
    is_repeated = (
        pl.col("job").is_not_null()
        & (_COST > 0)
        & (_COST.n_unique().over(order) == 1)
        & (entry != entry.first().over(order))
    ).fill_null(False)
    if is_total:
        return rows.with_columns(spares_cost=pl.when(~is_repeated).then(_COST))
    finding = (
        "rows repeat the cost of their work order's first row, and are added to it. If that is "
        "the order's total, keep it in one row"
    )
    table.tally(finding, rows.filter(is_repeated)[LINE])
    return rows


def join_part_rows(table: FileTable, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with those of one action's parts joined into one, and their costs added.

    Only the same entry again is a copy, which counts once.
    """
    key = list(MAINTENANCE.key)
    entry = pl.struct("job", "component", "description", "type", _SPARES, _COST)
    is_listing = entry.n_unique().over(key) > 1
    is_copy = ~entry.is_last_distinct().over(key)
    table.tally(
        "rows repeat a cost of their action, and count once", rows.filter(is_copy, _COST > 0)[LINE]
    )
    is_again = ~is_copy & _SPARES.is_not_null() & (_COST > 0)
    again = rows.filter(is_again).filter(~pl.struct(*key, "job", _SPARES).is_first_distinct())
    table.tally("rows name a part again with another cost, and are added to it", again[LINE])
    # Where a service and a repair begin together, the repair names the action.
    weight = pl.col("type").cast(pl.Enum(_LEAST_FIRST))
    parts = rows.filter(is_listing, ~is_copy).sort(weight, maintain_order=True)
    joined = parts.group_by(key, maintain_order=True).agg(
        pl.exclude("end", "spares", "spares_cost").drop_nulls().last(),
        pl.max("end"),
        pl.when(_SPARES.count() > 0).then(_SPARES.unique(maintain_order=True).str.join("; ")),
        pl.when(_COST.count() > 0).then(_COST.sum()),
    )
    rows = pl.concat([rows.filter(~is_listing), joined.select(rows.columns)])
    table.tally("negative values of spares_cost count as empty", rows.filter(_COST < 0)[LINE])
    return rows.with_columns(pl.when(_COST >= 0).then(_COST))
