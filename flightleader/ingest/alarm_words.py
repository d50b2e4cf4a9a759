"""Translates the words of an alarm log into our categories of alarm."""

import re
import unicodedata
from collections.abc import Mapping
from functools import partial
from typing import get_args

import polars as pl

from flightleader.core.settings.alarms import Category
from flightleader.core.settings.inputs import AlarmSource
from flightleader.core.wording import quote_list
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.table import LINE
from flightleader.ingest.vocabulary import meanings_of, translate, users_meaning

WORD_COLUMNS = {
    "category": Wanted(
        ("stop_cat", "alarm_category", "event_type", "alarm_type", "event_category"),
        is_number=False,
    ),
    "status": Wanted(("state", "alarm_state", "alarm_status"), is_number=False),
    "iec_category": Wanted(is_number=False),
    "service_contract_category": Wanted(is_number=False),
}
_STATES = {
    "raised": r"on|active|activated|raised|set|came|come|start(ed)?|true|1|gekommen|kommt",
    "cleared": r"off|inactive|deactivated|cleared|reset|went|gone|end(ed)?|closed|false|0"
    r"|gegangen|geht",
    "acknowledged": r"ack(ed|nowledged?)?|quittiert",
}

_WORDS = {
    **{category.replace("_", " "): category for category in get_args(Category)},
    **dict.fromkeys(("stop", "error", "trip", "sensor", "forced outage"), "fault"),
    **dict.fromkeys(("info", "informational", "communication"), "warning"),
    **dict.fromkeys(("curtailed", "derated", "partial performance"), "derating"),
    **dict.fromkeys(("test", "technical standby"), "standby"),
    "requested shutdown": "requested",
    **dict.fromkeys(("scheduled maintenance", "planned corrective action"), "maintenance"),
    "out of electrical specification": "grid",
    "out of environmental specification": "environment",
    **dict.fromkeys(("environmental", "weather", "umwelt", "wetter"), "environment"),
    **dict.fromkeys(("utility", "netz"), "grid"),
    **dict.fromkeys(("service", "wartung"), "maintenance"),
    **dict.fromkeys(("failure", "fehler", "störung", "stopp"), "fault"),
    **dict.fromkeys(("information", "warnung"), "warning"),
    **{"alarm log a": "fault", "warning log w": "warning"},  # Vestas
}
_FAULT_OF = re.compile(r"fault[_ -](.+)", re.IGNORECASE)


def plain_word(word: str) -> str:
    """Return the word in lower case, with one space in place of any punctuation."""
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", word).casefold()).strip()


def _system(word: str) -> str | None:
    return match[1] if (match := _FAULT_OF.fullmatch(word)) else None


def _known_category(word: str) -> str | None:
    return _WORDS.get(plain_word(word)) or ("fault" if _system(word) else None)


def log_states(cells: Cells, rows: pl.DataFrame, source: AlarmSource) -> pl.Series:
    """Return whether each row's `status` is `raised`, `cleared` or `acknowledged`, or else null.

    Once a log has one such word, every other must be one too, or be a category.
    """

    def state(word: str) -> str | None:
        known = (name for name, words in _STATES.items() if re.fullmatch(words, plain_word(word)))
        return users_meaning(source.states, word) or next(known, None)

    def meaning(word: str) -> str | None:
        is_category = users_meaning(source.categories, word) or _known_category(word)
        return state(word) or ("category" if is_category or not has_states else None)

    has_states = any(map(state, rows["status"].drop_nulls().unique()))
    problem = (
        "a state of an alarm. Say in `inputs.alarms.states` whether it means `raised`, `cleared` "
        "or `acknowledged`."
    )
    return translate(cells, rows, "status", meaning, problem).replace("category", None)


def _greenbyte(status: pl.Expr, iec: pl.Expr, contract: pl.Expr) -> pl.Expr:
    """Return the category from the three columns of a Greenbyte export.

    `Status` tells whether the turbine stopped, and the two other columns why.
    """
    contract = contract.str.to_lowercase()
    return (
        pl.when(contract.str.starts_with("system ok"))
        .then(pl.lit("ok"))
        .when(status != "fault")
        .then(status)
        .when((status == "fault") & contract.str.starts_with("emergency stop"))
        .then(pl.lit("emergency"))
        .when((status == "fault") & contract.str.contains("(grid)", literal=True))
        .then(pl.lit("grid"))
        .when((status == "fault") & (iec == "derating"))
        .then(status)
        .otherwise(pl.coalesce(iec, status))
    )


def log_categories(cells: Cells, chunk: pl.DataFrame, own: Mapping[str, str]) -> pl.DataFrame:
    """Return each row's `category` and `system`, which are null where the log doesn't tell.

    `own` maps the user's words, or globs of them, to categories. It comes before the built-in
    words.
    """

    users = partial(users_meaning, own)

    def category(word: str) -> str | None:
        return users(word) or _known_category(word)

    blank = pl.repeat(None, chunk.height, dtype=pl.String, eager=True)
    words = {n: cells.text(chunk, n) if n in cells.places else blank for n in WORD_COLUMNS}
    meant = pl.DataFrame({name: meanings_of(words[name], category) for name in WORD_COLUMNS})
    contract = words["service_contract_category"]
    found = meant.select(
        category=pl.coalesce(
            "category",
            pl.when(pl.col("status").fill_null("fault") == "fault").then(
                meanings_of(contract, users)
            ),
            _greenbyte(pl.col("status"), pl.col("iec_category"), pl.lit(contract)),
        ),
        system=meanings_of(words["category"], _system),
    )
    unread = words["category"].is_not_null() & found["category"].is_null()
    if unread.any():
        finding = "categories that `inputs.alarms.categories` doesn't list count as empty"
        example = f"one of {quote_list(words['category'].filter(unread).unique().sort())}"
        cells.table.tally(finding, chunk[LINE].filter(unread), example)
    return found
