"""What ordinary producers send: each spelling means what the plain one does, or is told its fix."""

import codecs
import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flightleader.stream.messages.envelope import BadMessage
from flightleader.stream.messages.rows import decode, rows_of
from flightleader.stream.messages.topics import INPUT_TOPICS, Topic
from tests.stream.messages.test_messages import EXAMPLES, binary, example_with

NOON_S = 1740830400
LOAD = {"indicator": "tower", "origin": "imported", "wohler_m": 4}


def meaning(topic, payload):
    message = decode(Topic(topic), payload)
    if topic == Topic.LOADS:
        block = message.block
        return repr((block.turbine, block.time_us.tolist(), block.channels))
    return [
        (table.name, {name: value for name, value in row.items() if value is not None})
        for table, rows in rows_of([message])
        for row in rows.to_dicts()
    ]


NOONS = [
    "2025-03-01 12:00:00+00:00",  # Python's str()
    "2025-03-01T12:00:00.000Z",  # JavaScript, pandas
    "2025-03-01T13:00:00.0000000+01:00",  # .NET
    "2025-03-01T13:00+01:00[Europe/Berlin]",  # Java
    "2025-03-01T12:00Z",
    "2025-03-01 13:00:00 +0100 CET",  # Go's String()
    "2025-03-01 07:00:00-05",  # PostgreSQL
    "2025-03-01T08:30-0330",
    "2025-03-01 12:00:00 UTC",
    "20250301T120000Z",
    *(NOON_S * 1000**power for power in range(4)),
    float(NOON_S),
    NOON_S * 1e9,
    str(NOON_S * 1000),
]
NOTHINGS = [math.nan, math.inf, -math.inf, "", "nan", "inf", "+Inf", "NaN"]
SAME = [
    *(("scada", {"time": time}, {}) for time in NOONS),
    *(("scada", {"power_mean": nothing}, {"power_mean": None}) for nothing in NOTHINGS),
    *(("signals", {"value": nothing}, {"value": "NaN"}) for nothing in (*NOTHINGS, None)),
    *(("maintenance", {"crew": nothing}, {"crew": None}) for nothing in NOTHINGS),
    *(
        ("loads", {"channels": {"a": [1, nothing, "2.5"]}}, {"channels": {"a": [1, None, 2.5]}})
        for nothing in (*NOTHINGS, "Infinity")
    ),
    *(
        ("alarms", {"end": open_end}, {"end": None})
        for open_end in (math.nan, "", "NaT", "0001-01-01T00:00:00Z", "0001-01-01T00:00:00")
    ),
    ("signals", {"time": NOON_S + 0.04}, {"time": "2025-03-01T12:00:00.04Z"}),
    ("signals", {"time": NOON_S * 10**9 + 1999}, {"time": "2025-03-01T12:00:00.000002Z"}),
    ("scada", {"turbine": 2304510, "farm": 7}, {"turbine": "2304510", "farm": "7"}),
    ("scada", {"turbine": "01", "v": "1"}, {"turbine": "01"}),
    ("scada", {"turbine": "inf", "v": 1.0}, {"turbine": "inf"}),
    ("scada", {"power_mean": " 2.41E3 ", "wind_speed_mean": "9.2"}, {}),
    ("scada", {"status": "Production"}, {}),
    ("scada", {"status": ""}, {"status": None}),
    ("alarms", {"code": 101.0, "message": math.nan}, {"message": None}),
    ("maintenance", {"job": 4711}, {"job": "4711"}),
    ("weather", {"turbine": ""}, {}),
    ("summaries", {"loads": [LOAD | {"del": math.inf}]}, {"loads": [LOAD]}),
    ("summaries", {"loads": None}, {"loads": []}),
    ("loads", {"rate_hz": None, "offsets_us": [0.0, 4e4, "80000"]}, {}),
]


@pytest.mark.parametrize(("topic", "spelled", "plain"), SAME, ids=[str(x[1]) for x in SAME])
def test_a_spelling_means_what_the_plain_one_does(topic, spelled, plain):
    assert meaning(topic, example_with(topic, **spelled)) == meaning(
        topic, example_with(topic, **plain)
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("topic", INPUT_TOPICS)
def test_windows_encodings_are_read(topic, encoding):
    text = EXAMPLES[topic].replace("T01", "Mühle") + "\r\n"
    assert meaning(topic, text.encode(encoding)) == meaning(topic, text.encode())


def test_a_binary_blocks_header_may_be_spelled_so_too():
    assert meaning("loads", binary(time=NOON_S, turbine=7)) == meaning("loads", binary(turbine="7"))


@pytest.mark.filterwarnings("ignore:.*epoch")
def test_a_row_of_pandas_is_read_either_way():
    time, row = pd.Timestamp(NOON_S, unit="s", tz="Europe/Berlin"), {"v": 1, "farm": "north"}
    frame = pd.DataFrame([row | {"turbine": 7, "time": time, "code": 101.0, "end": pd.NaT}])
    frame["message"] = np.nan
    expected = meaning(
        "alarms", example_with("alarms", turbine="7", time=NOON_S, end=None, message=None)
    )
    for text in (
        frame.to_json(orient="records", lines=True),
        frame.to_json(orient="records", lines=True, date_format="iso"),
        json.dumps(frame.to_dict("records")[0], default=str),
    ):
        assert meaning("alarms", text.encode()) == expected, text


@settings(max_examples=50)
@given(
    st.text(min_size=1, max_size=4) | st.sampled_from(["nan", "1.0", " 1"]),
    st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from(["Infinity", "-Infinity"]),
    st.integers(0, 10**9 - 1),
)
def test_respelling_changes_nothing_that_was_right(name, value, nanoseconds):
    time = f"2025-03-01T12:00:00.{nanoseconds:09}-03:30"
    payload = example_with("signals", signal=name, value=value, time=time)
    assert repr(meaning("signals", codecs.BOM_UTF8 + payload)) == repr(meaning("signals", payload))


FRAME = json.loads(EXAMPLES["scada"])
NO_TIMES = [
    "2025-03-01T12:00:00",
    "2025-03-01 12:00:00 CST",  # China's, Cuba's or Chicago's
    "2025-03-01T12:00:00[Europe/Berlin]",
    "03/01/2025 12:00:00 +00:00",
    "2025-03-01",
    638764272000000000,  # .NET's ticks
    133853040000000000,  # Windows' file time
    45717.5,  # Excel's days
    20250301120000,
    -NOON_S,
    "1e999999999999999999999",
    True,
    math.nan,
]
REFUSED = [
    *(("scada", example_with("scada", time=time), r"`\$.time` is .*timezone") for time in NO_TIMES),
    *(
        ("scada", example_with("scada", power_mean=value), r"`\$.power_mean` is .*decimal point")
        for value in ("2,410", "2410 kW", "1_000", "٣", "1e999", True, [1], {"value": 1})
    ),
    ("loads", example_with("loads", channels={"a": [1, False]}), r"`\$.channels.a\[1\]` is false"),
    ("loads", example_with("loads", channels={"a": {"0": 1.5}}), "send a list"),  # a Float32Array
    ("loads", example_with("loads", rate_hz=None, offsets_us=[0, 0.04, 0.08]), "a whole number"),
    ("summaries", example_with("summaries", loads=[LOAD | {"residue": [1, math.nan]}]), "residue"),
    ("summaries", example_with("summaries", loads=[LOAD | {"wohler_m": math.nan}]), "wohler_m"),
    ("alarms", example_with("alarms", code=3.10), "in quotes"),
    ("alarms", example_with("alarms", code=1e17), "in quotes"),
    ("alarms", example_with("alarms", code=math.nan), "in quotes"),
    ("alarms", example_with("alarms", end=0), "timezone"),
    ("scada", example_with("scada", status=2), "send curtailed or emergency or"),
    ("scada", example_with("scada", WindSpeedMean=9), r"did you mean `wind_speed_mean`\?"),
    ("scada", example_with("scada", host="gw1"), "`host` in `.`; leave it out"),
    ("scada", json.dumps({"fields": FRAME, "name": "", "tags": {}}).encode(), "Telegraf"),
    ("scada", json.dumps({"schema": {}, "payload": FRAME}).encode(), "Kafka Connect"),
    ("scada", json.dumps({"_msgid": "1", "payload": FRAME}).encode(), "Node-RED"),
    ("scada", json.dumps([FRAME]).encode(), "one JSON object"),
    ("scada", json.dumps(json.dumps(FRAME)).encode(), "encoded once"),
    ("scada", example_with("scada") + b"\n" + example_with("scada"), "one JSON object"),
    ("scada", str(FRAME).encode(), "one JSON object"),
    ("scada", EXAMPLES["scada"].replace("T01", "Mühle").encode("cp1252"), "UTF-8"),
    ("scada", None, "tombstone.*withdraw"),
]


@pytest.mark.parametrize(("topic", "payload", "fix"), REFUSED, ids=range(len(REFUSED)))
def test_what_has_no_clear_meaning_is_told_its_fix(topic, payload, fix):
    with pytest.raises(BadMessage, match=f"^(invalid|malformed): .*{fix}"):
        decode(Topic(topic), payload)


def test_a_frame_of_nothing_but_zeros_is_empty_as_in_a_file():
    zeros = {name: 0 for name in FRAME if name.endswith(("_mean", "_std"))}
    frames = [example_with("scada", **zeros), example_with("scada", **zeros | {"power_mean": -4})]
    ((_, rows),) = rows_of([decode(Topic.SCADA, frame) for frame in frames])
    assert rows["wind_speed_mean"].to_list() == [None, 0]
