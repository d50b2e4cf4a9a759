"""Reads alarm logs of every form into one row for each alarm."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.inputs import AlarmSource
from flightleader.core.tables.observations import ALARMS
from flightleader.ingest.alarm_words import WORD_COLUMNS, log_categories, log_states
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.header import normalise_name
from flightleader.ingest.periods import PERIOD_COLUMNS, Periods, identifiers
from flightleader.ingest.source import SourceReader
from flightleader.ingest.stop_timers import TIMER_COLUMNS, read_timers
from flightleader.ingest.table import LINE, FileTable
from flightleader.maintenance.events.causes import categories_by_message

ALARM_COLUMNS = {
    **PERIOD_COLUMNS,
    "code": Wanted(("alarm_code", "status_code", "wtc_AlarmCde_endvalue"), is_number=False),
    "message": Wanted(("description",), is_number=False),
    "system": Wanted(is_number=False),
    **WORD_COLUMNS,
    **TIMER_COLUMNS,
}
_WHOLE_SITE = (
    *("park", "farm", "site", "plant", "windpark", "windfarm", "wf", "wp", "wpp", "parc", "parque"),
    *("all", "alle", "allturbines", "allwtgs", "wholefarm", "wholesite"),
)
_SITE_PLANT = r"^(substation|oss|grid|umspannwerk|uw|pcc|poc)\d*$"


def _category(farm: Farm) -> pl.Expr:
    config = farm.config
    known = {code: meaning.category for code, meaning in config.alarm_codes.items()}
    known |= dict.fromkeys(config.events.back_to_normal, "ok")
    return pl.col("code").replace_strict(known, default=pl.col("category"), return_dtype=pl.String)


def _for_each_turbine(reader: SourceReader, table: FileTable, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with each alarm of the whole site repeated for every turbine.

    A row that names no turbine, or only the site's electrical plant, counts so only if it is a grid
    outage.
    """
    farm, word = reader.farm, pl.col("turbine").str.to_lowercase().str.replace_all(r"[\W_]", "")
    is_named = word.is_in([*_WHOLE_SITE, normalise_name(farm.config.name)]) | (
        pl.col("turbine") == "*"
    )
    is_plant, is_grid = word.is_null() | word.str.contains(_SITE_PLANT), _category(farm) == "grid"
    if "message" in rows.columns:
        told = rows.filter(is_plant)
        told = told.filter(categories_by_message(told["message"]) == "grid")
        is_told = pl.col(LINE).is_in(told[LINE].implode())
        is_vague = (pl.col("category") == "fault").fill_null(True)
        is_grid |= is_told & is_vague & ~pl.col("code").is_in(list(farm.config.alarm_codes))
    is_outage = is_grid & is_plant
    rows = rows.with_columns(
        of_site=(is_named.fill_null(False) | is_outage.fill_null(False))
        & reader.names.of_cells(rows["turbine"]).is_null()
    )
    if not rows["of_site"].any():
        return rows.drop("of_site")
    table.tally("alarms of the whole site count for every turbine", rows.filter("of_site")[LINE])
    every = (
        pl.when("of_site")
        .then(pl.lit(list(farm.layout.turbines)))
        .otherwise(pl.concat_list("turbine"))
    )
    return rows.with_columns(turbine=every).explode("turbine").drop("of_site")


def _in_logged_order(farm: Farm, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of a log without ends, with ties in time resolved by the log's order.

    Of a stop and a restart with the same timestamp, the later row is the state that lasts.
    """
    steps = rows.select(pl.col("time").to_physical().diff().over("turbine")).to_series()
    place = pl.col(LINE) * (-1 if (steps < 0).sum() > (steps > 0).sum() else 1)
    category = _category(farm).fill_null("unknown")
    is_ok, stops = category == "ok", ~category.is_in(["ok", "warning"])

    def follows(chosen: pl.Expr) -> pl.Expr:
        return (pl.when(chosen).then(place).max().over("turbine", "time") > place).fill_null(False)

    ended = pl.when(stops & follows(is_ok)).then("time")
    is_last = place == place.max().over("turbine", "time", "code")
    return rows.with_columns(end=ended).filter(is_last & ~(is_ok & follows(stops)))


def _read_log(reader: SourceReader, source: AlarmSource, cells: Cells) -> Iterator[pl.DataFrame]:
    """Yield a log's alarms, with the column `raised` if a row tells only that one came or went."""
    cells.require("code")
    settings, endless = reader.farm.config.events, []
    periods = Periods(
        reader, cells, "alarms", not (settings.state_changes or settings.back_to_normal)
    )
    for chunk in cells.chunks():
        rows = periods.read(chunk).with_columns(
            identifiers(cells.text(chunk, "code")), *log_categories(cells, chunk, source.categories)
        )
        rows = rows.with_columns(
            cells.text(chunk, name) for name in ("message", "system") if name in cells.places
        )
        if "status" in cells.places and "end" not in cells.places:
            named = rows.with_columns(identifiers(cells.text(chunk, "status")))
            state = log_states(cells, named, source)
            rows = rows.with_columns(raised=state == "raised").filter(
                state.ne_missing("acknowledged")
            )
        rows = reader.usable_rows(
            cells.table, _for_each_turbine(reader, cells.table, rows), time="start"
        )
        uncoded = rows.filter(pl.col("code").is_null())
        cells.table.tally("rows without a code are left out", uncoded[LINE])
        rows = rows.drop_nulls("code").rename({"start": "time"})
        if periods.has_ends or ("raised" in rows.columns and rows["raised"].count()):
            yield rows
        else:
            endless.append(rows)
    if endless:
        yield _in_logged_order(reader.farm, pl.concat(endless))


def _pair_raised_with_cleared(switches: pl.DataFrame) -> pl.DataFrame:
    """Return each alarm that was raised, ended by the next row that clears its code.

    A cleared row that has a duration, and clears nothing, is a whole alarm: its state is that on
    the day of the export.
    """
    raised = pl.col("raised")
    # With equal timestamps, an active alarm is cleared first, and any other is raised first.
    moments = switches.group_by("turbine", "code", "time").agg(on=raised.any(), off=~raised.all())
    own = ("turbine", "code")
    stood = pl.when(pl.col("on") != pl.col("off")).then("on").forward_fill().shift().over(own)
    next_off = pl.when("off").then("time").shift(-1).backward_fill().over(own)
    ends = moments.sort("time").select(
        *own,
        "time",
        clears=stood.fill_null(False) | pl.col("on"),
        end=pl.when(pl.col("off") & ~stood.fill_null(False)).then("time").otherwise(next_off),
    )
    rows = switches.join(ends, on=[*own, "time"], maintain_order="left", suffix="_cleared")
    is_whole = ~pl.col("clears") & pl.col("end").is_not_null()
    end = pl.when(raised).then(pl.coalesce("end_cleared", "end")).otherwise("end")
    return rows.filter(raised | is_whole).with_columns(end=end)


def read_alarms(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Yield chunks of `ALARMS` from `paths`, or else from the files of `inputs.alarms`.

    A key may come more than once.
    """
    source = farm.config.inputs.alarms
    if source is None:
        return
    reader = SourceReader(farm, "alarms", ALARM_COLUMNS, feedback)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        has_timers = any(name in cells.places for name in TIMER_COLUMNS)
        return read_timers(reader, cells) if has_timers else _read_log(reader, source, cells)

    switches = []  # an alarm may be raised in one file and cleared in another
    for rows in reader.read("Reading alarms", paths, read):
        if "raised" in rows.columns:
            switches.append(rows.drop_nulls("raised"))
            rows = rows.filter(pl.col("raised").is_null())
        if rows.height:
            yield ALARMS.conform(rows)
    if switches and (rows := _pair_raised_with_cleared(pl.concat(switches, how="diagonal"))).height:
        yield ALARMS.conform(rows)
