"""Turns JSON messages into table rows and back. A message has its table's field names."""

import dataclasses
import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import polars as pl
from msgspec import Meta, Struct

from flightleader.core.clock import WINDOW_US, to_us
from flightleader.core.settings.alarms import Category, EventType
from flightleader.core.tables.observations import (
    ALARMS,
    BRIEF_FRAMES,
    FAST_SCADA,
    LOADS,
    MAINTENANCE,
    SCADA,
    SIGNALS,
    WEATHER,
)
from flightleader.core.tables.signals import STATUSES
from flightleader.core.tables.table import (
    COUNT,
    FLOAT,
    READ_FROM,
    SENT_US,
    TEXT,
    TIME,
    TOPIC_SOURCE,
    Table,
    without_origin,
)
from flightleader.ingest.fills import rows_of_zeros
from flightleader.ledger.gauge_settings import is_gauge_fingerprint
from flightleader.stream.messages.envelope import (
    MAX_MESSAGE_BYTES,
    BadMessage,
    Message,
    Moment,
    Name,
    Text,
    as_bad_message,
)
from flightleader.stream.messages.load_blocks import LoadMessage, decode_block
from flightleader.stream.messages.tolerant import TolerantDecoder
from flightleader.stream.messages.topics import Topic, message_key

# Topics on which one message is one row.
TABLES = {
    Topic.SCADA: SCADA,
    Topic.ALARMS: ALARMS,
    Topic.MAINTENANCE: MAINTENANCE,
    Topic.WEATHER: WEATHER,
    Topic.SIGNALS: SIGNALS,
}
_TOPIC_OF = {table: topic for topic, table in TABLES.items()}
_TOPIC_OF |= {LOADS: Topic.SUMMARIES, FAST_SCADA: Topic.SUMMARIES, BRIEF_FRAMES: Topic.SCADA}
_ON_GRID = (Topic.SCADA, Topic.SUMMARIES, Topic.WEATHER)
_MOST_RESIDUE = 30_000  # with 25 bytes each, one indicator always fits in a message
_Number = float | Literal["Infinity", "-Infinity", "NaN"]  # JSON has no numbers for these
_WIRE_TYPES: dict[pl.DataType, Any] = {
    FLOAT: _Number,
    COUNT: Annotated[int, Meta(ge=-(2**62), le=2**62)],
    TEXT: Text,
    TIME: Moment,
    pl.Boolean(): bool,
    pl.List(FLOAT): Annotated[list[_Number], Meta(max_length=_MOST_RESIDUE)],
}
_NARROWER: dict[tuple[str, str], Any] = {
    ("scada", "status"): Literal[STATUSES],
    ("alarms", "category"): Category,
    ("maintenance", "type"): EventType,
    **{
        ("maintenance", name): Annotated[float, Meta(ge=0)]
        for name, dtype in MAINTENANCE.fields.items()
        if dtype == FLOAT
    },
    ("maintenance", "action"): Text,  # empty if the sheet doesn't tell
    ("loads", "origin"): Literal["counted", "imported"],
    ("loads", "wohler_m"): Annotated[float, Meta(ge=1, le=25)],
    ("loads", "coverage"): Annotated[float, Meta(ge=0, le=1.01)],
}
_REQUIRED = {("loads", "wohler_m"), ("signals", "value")}


class OffGrid(BadMessage):
    """A message's time is not the start of a window.

    `message` holds it, as it is otherwise valid.
    """

    def __init__(self, message: Message) -> None:
        super().__init__("invalid: `time` must be the start of a 10-minute window")
        self.message = message


class Outgoing(NamedTuple):
    """A message that is ready to be sent."""

    topic: Topic
    key: bytes | None
    payload: bytes


class _NestedObject(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """An object inside a message."""


def _struct(table: Table, base: type[Struct]) -> Any:
    tags = [tag for tag in table.tags if tag != "turbine" or base is Message]
    fields: list[Any] = [(tag, _NARROWER.get((table.name, tag), Name)) for tag in tags]
    for name, dtype in table.fields.items():
        kind = _NARROWER.get((table.name, name)) or _WIRE_TYPES[dtype]
        optional = (name, reduce(operator.or_, (kind, None)), None)
        fields.append((name, kind) if (table.name, name) in _REQUIRED else optional)
    if base is Message and "turbine" not in tags:
        fields.append(("turbine", None, None))
    return msgspec.defstruct(table.name, fields, bases=(base,), kw_only=True)


_LOAD_ROW, _SIGNALS = _struct(LOADS, _NestedObject), _struct(FAST_SCADA, _NestedObject)
_TYPES = {topic: _struct(table, Message) for topic, table in TABLES.items()}
_TYPES[Topic.SUMMARIES] = msgspec.defstruct(
    "summary",
    [("turbine", Name), ("loads", list[_LOAD_ROW], []), ("signals", _SIGNALS | None, None)],  # type: ignore[valid-type]
    bases=(Message,),
    kw_only=True,
)
_DECODERS = {topic: TolerantDecoder(kind) for topic, kind in _TYPES.items()}
_TABLE_OF_TYPE = {_TYPES[topic]: table for topic, table in TABLES.items()}


def decode(topic: Topic, payload: bytes | None) -> Message:
    """Return the message in a payload of `topic`. Raise only BadMessage, whatever the bytes."""
    if not payload:
        raise BadMessage(
            "malformed: the message is empty; a tombstone deletes nothing, so use `withdraw`"
        )
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadMessage(
            f"oversized: {len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}, so split it"
        )
    with as_bad_message():
        if topic == Topic.LOADS:
            return decode_block(payload)
        if topic not in _DECODERS:
            raise BadMessage(f"invalid: {topic} is not an input topic")
        message: Message = _DECODERS[topic].decode(payload)
        if topic in _ON_GRID and message.time_us % WINDOW_US:
            raise OffGrid(message)
        for load in getattr(message, "loads", ()):
            if load.read_with is not None and not is_gauge_fingerprint(load.read_with):
                raise BadMessage("invalid: `read_with` is not as a worker writes it; leave it out")
    return message


def _numbers(name: str, values: list[Any]) -> pl.Series:
    try:
        return pl.Series(name, values, FLOAT)
    except TypeError:  # one is spelled out
        return pl.Series(name, [None if value is None else float(value) for value in values])


def _frame(table: Table, rows: list[tuple[Message, Any]]) -> pl.DataFrame:
    """Return a table's rows, given for each a message and the part of it that holds the fields."""
    columns = [
        pl.Series("time", [message.time_us for message, _ in rows]).cast(TIME),
        pl.Series("turbine", [message.turbine for message, _ in rows], TEXT),
    ]
    for name, dtype in table.schema.items():
        if name in ("time", "turbine"):
            continue
        values = [getattr(part, name) for _, part in rows]
        if table.sparse and values.count(None) == len(values):
            continue
        if dtype == TIME:
            values = [None if value is None else to_us(value) for value in values]
            columns.append(pl.Series(name, values, COUNT).cast(dtype))
        elif dtype == FLOAT:
            columns.append(_numbers(name, values))
        elif dtype == pl.List:
            lists = [value and list(map(float, value)) for value in values]
            columns.append(pl.Series(name, lists, dtype))
        else:
            columns.append(pl.Series(name, values, dtype))
    frame = table.conform(pl.DataFrame(columns))
    if table is SCADA and (is_fill := rows_of_zeros(frame)).any():
        return frame.with_columns(pl.when(~is_fill).then(pl.col(FLOAT)))
    return frame


def _with_origin(table: Table, rows: pl.DataFrame, sent_us: list[int | None]) -> pl.DataFrame:
    sources = pl.Series(READ_FROM, [TOPIC_SOURCE + _TOPIC_OF[table]] * rows.height, TEXT)
    return rows.hstack([sources, pl.Series(SENT_US, sent_us, COUNT)])


def rows_of(
    messages: Iterable[Any], sent_us: Sequence[int | None] | None = None
) -> list[tuple[Table, pl.DataFrame]]:
    """Return each table with its rows, in their order, from any messages but load blocks.

    With `sent_us`, which tells when each message was sent, the rows have their origin.
    """
    rows: dict[Table, list[tuple[Message, Any]]] = defaultdict(list)
    versions: dict[Table, list[int | None]] = defaultdict(list)
    for place, message in enumerate(messages):
        if table := _TABLE_OF_TYPE.get(type(message)):
            parts = [(table, message)]
        else:
            parts = [(LOADS, part) for part in message.loads]
            parts += [(FAST_SCADA, message.signals)] if message.signals else []
        for table, part in parts:
            rows[table].append((message, part))
            versions[table].append(sent_us[place] if sent_us else None)
    frames = {x: _frame(x, rows[x]) for x in (*TABLES.values(), LOADS, FAST_SCADA) if rows[x]}
    return [(x, _with_origin(x, its, versions[x]) if sent_us else its) for x, its in frames.items()]


def _spell_non_finite(value: Any) -> Any:
    if isinstance(value, list):
        return [_spell_non_finite(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def _json_fields(rows: pl.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield each row's values that are not null, as JSON can hold them."""
    rows = without_origin(rows)
    unusual = [
        column.name
        for column in rows.iter_columns()
        if column.dtype == pl.List or (column.dtype.is_float() and not column.is_finite().all())
    ]
    for row in rows.iter_rows(named=True):
        for name in unusual:
            row[name] = _spell_non_finite(row[name])
        yield {name: value for name, value in row.items() if value is not None}


def _outgoing(topic: Topic, farm: str, fields: dict[str, Any]) -> tuple[int, Outgoing]:
    """Return the time at which a message could first have been sent, and the message."""
    payload = msgspec.json.encode({"v": 1, "farm": farm, **fields})
    ready_us = to_us(fields["time"]) + (WINDOW_US if topic in _ON_GRID else 0)
    return ready_us, Outgoing(topic, message_key(topic, farm, fields.get("turbine")), payload)


def encode_summaries(
    farm: str, loads: pl.DataFrame, fast_scada: pl.DataFrame
) -> Iterator[tuple[int, Outgoing]]:
    """Yield the summaries of rows of `loads` and `fast_scada`, timed as by `encode_rows`.

    There is one for each turbine and window, or for each of its rows if they need the room.
    """
    windows: dict[tuple[Any, str], dict[str, Any]] = defaultdict(dict)
    for row in _json_fields(loads) if loads.height else ():
        if len(row.get("residue", ())) > _MOST_RESIDUE:
            del row["residue"]
        windows[row.pop("time"), row.pop("turbine")].setdefault("loads", []).append(row)
    for row in _json_fields(fast_scada) if fast_scada.height else ():
        windows[row.pop("time"), row.pop("turbine")]["signals"] = row
    for (time, turbine), parts in windows.items():
        place = {"time": time, "turbine": turbine}
        whole = _outgoing(Topic.SUMMARIES, farm, place | parts)
        if len(whole[1].payload) <= MAX_MESSAGE_BYTES:
            yield whole
            continue
        for row in parts.pop("loads"):
            yield _outgoing(Topic.SUMMARIES, farm, place | parts | {"loads": [row]})


def encode_rows(farm: str, table: Table, rows: pl.DataFrame) -> Iterator[tuple[int, Outgoing]]:
    """Yield a table's rows as messages, each after the time at which it could first be sent.

    That time is in microseconds since 1970. For a window's row it is the window's end.
    """
    if table is LOADS:
        return encode_summaries(farm, rows, FAST_SCADA.empty())
    if table is FAST_SCADA:
        return encode_summaries(farm, LOADS.empty(), rows)
    return (_outgoing(_TOPIC_OF[table], farm, row) for row in _json_fields(rows))


def observations_in(
    messages: Sequence[tuple[Message | OffGrid, int | None]],
) -> dict[Table, pl.DataFrame]:
    """Return the rows by table of messages, each given with when it was sent, as `rows_of` does.

    The table of brief frames gets each window and turbine whose last SCADA frame was off the grid.
    """
    last_frames = {}
    for item, sent_us in sorted(messages, key=lambda each: each[1] or 0):
        message = item.message if isinstance(item, OffGrid) else item
        if isinstance(message, _TYPES[Topic.SCADA]):
            key = message.time_us // WINDOW_US * WINDOW_US, message.turbine
            last_frames[key] = message is not item, sent_us
    whole = [(item, sent_us) for item, sent_us in messages if not isinstance(item, OffGrid)]
    found = dict(rows_of([item for item, _ in whole], [sent_us for _, sent_us in whole]))
    if brief := {key: sent_us for key, (is_brief, sent_us) in last_frames.items() if is_brief}:
        schema = BRIEF_FRAMES.schema | {"time": COUNT}
        rows = BRIEF_FRAMES.conform(
            pl.DataFrame([(*key, True) for key in brief], schema, orient="row")
        )
        found[BRIEF_FRAMES] = _with_origin(BRIEF_FRAMES, rows, list(brief.values()))
    return found


def rename_turbine(message: Message, new_names: Mapping[str, str]) -> None:
    """Give a message's turbine its present name, if it has one of `new_names`' old ones."""
    if message.turbine and message.turbine in new_names:
        message.turbine = name = new_names[message.turbine]
        if isinstance(message, LoadMessage):
            message.block = dataclasses.replace(message.block, turbine=name)
