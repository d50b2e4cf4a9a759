"""What each alarm means, and for how long it held its turbine."""

from collections.abc import Mapping

import polars as pl

from flightleader.core.settings.alarms import AlarmCode, EventSettings
from flightleader.core.tables.observations import ALARMS
from flightleader.core.tables.table import TEXT
from flightleader.maintenance.events.causes import FAILURES, categories_by_message
from flightleader.maintenance.timeline import UNKNOWN

# In IEC 61400-26-1's order of priority: time in which alarms overlap goes to the first of these.
STOPPING = (
    *("force_majeure", "suspended", *FAILURES),
    *("maintenance", "grid", "requested", "environment", "standby"),
    UNKNOWN,  # any known cause comes before it
)


def merge_alarms(*frames: pl.DataFrame) -> pl.DataFrame:
    """Return one row of `ALARMS` for each alarm, the same in whatever order the frames come.

    Of two values for one alarm the greater stands, and never a null.
    """
    rows = pl.concat([ALARMS.conform(frame) for frame in frames])
    repeated = rows.select(pl.struct(ALARMS.key).is_duplicated()).to_series()
    joined = rows.filter(repeated).group_by(ALARMS.key).agg(pl.all().max())
    return pl.concat([rows.filter(~repeated), joined]).sort(ALARMS.key)


def categorise_alarms(
    alarms: pl.DataFrame, codes: Mapping[str, AlarmCode], settings: EventSettings
) -> pl.DataFrame:
    """Return the alarms with their `category`, `system` and `component`.

    The configured `codes` overrule the log. So does a plain message, where the log says no more
    than that the turbine stopped. Such a category is also in the column `by_message`.
    """

    def from_settings(name: str) -> pl.Expr:
        values = {code: getattr(meaning, name) for code, meaning in codes.items()}
        known = {code: value for code, value in values.items() if value is not None}
        if not known:
            return pl.lit(None, TEXT)
        return pl.col("code").replace_strict(known, default=None, return_dtype=TEXT)

    normal = pl.when(pl.col("code").is_in(settings.back_to_normal)).then(pl.lit("ok"))
    stated, logged = pl.coalesce(normal, from_settings("category")), pl.col("category")
    is_vague = (logged == "fault").fill_null(settings.unknown_codes != "ignore") & stated.is_null()
    messages = alarms.select(pl.col("message").filter(is_vague).unique().drop_nulls())
    by_message = pl.lit(None, TEXT)
    if messages.height:
        meant = categories_by_message(messages["message"])
        by_message = pl.col("message").replace_strict(
            messages["message"], meant, default=None, return_dtype=TEXT
        )
    alarms = alarms.with_columns(by_message=pl.when(is_vague).then(by_message))
    return alarms.with_columns(
        category=pl.coalesce(stated, "by_message", logged, pl.lit(UNKNOWN)),
        system=pl.coalesce(from_settings("system"), "system"),
        component=from_settings("component"),
    )


def unknown_codes(alarms: pl.DataFrame) -> pl.DataFrame:
    """Return the codes among categorised alarms that have no category, the commonest first."""
    counts = (
        alarms.filter(pl.col("category") == UNKNOWN)
        .group_by("code")
        .agg(
            alarms=pl.len().cast(pl.Int64),
            first=pl.min("time"),
            last=pl.max("time"),
            message=pl.min("message"),
        )
    )
    return counts.sort("alarms", "code", descending=[True, False])


def reread_codes(alarms: pl.DataFrame) -> pl.DataFrame:
    """Return the codes of the categorised alarms whose category is from their message."""
    return alarms.drop_nulls("by_message").select("category", "code").unique().sort(pl.all())


def _next_time(alarms: pl.DataFrame, others: pl.DataFrame, or_same: bool) -> pl.Series:
    """Return, for each alarm, the time of its turbine's next row in `others`."""
    return alarms.select("time", "turbine").join_asof(
        others.select("time", "turbine", next="time"),
        on="time",
        by="turbine",
        strategy="forward",
        allow_exact_matches=or_same,
        check_sortedness=False,
    )["next"]


def stopping_alarms(alarms: pl.DataFrame, settings: EventSettings) -> pl.DataFrame:
    """Return the categorised alarms that stop a turbine, in order of time and with their ends.

    `end` is null only while the stop lasts. `has_own_end` says whether the log gave one.
    """
    alarms = alarms.sort("time").with_columns(has_own_end=pl.col("end").is_not_null())
    if settings.unknown_codes == "fault":
        alarms = alarms.with_columns(pl.col("category").replace(UNKNOWN, "fault"))
    kinds = [each for each in STOPPING if each != UNKNOWN or settings.unknown_codes == "stop"]
    stops = alarms.filter(pl.col("category").is_in(kinds))
    if settings.back_to_normal:
        normal = alarms.filter(pl.col("code").is_in(settings.back_to_normal))
        return stops.with_columns(end=_next_time(stops, normal, or_same=True))
    if not stops["end"].has_nulls():
        return stops
    states = alarms.filter(
        pl.col("category").is_in([*kinds, "ok"] if settings.state_changes else ["ok"])
    )
    # An alarm that is raised again must have cleared, and one lost end mustn't swallow all that
    # follows.
    raised_again = pl.col("time").shift(-1).over("turbine", "code")
    cleared = pl.min_horizontal(raised_again, _next_time(stops, states, or_same=False))
    return stops.with_columns(pl.col("end").fill_null(cleared))
