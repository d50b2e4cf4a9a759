"""`flightleader dead-letters`."""

from typing import Annotated

import typer

from flightleader.cli.kafka_options import KafkaServers, TopicPrefix
from flightleader.cli.output import AsCsv, AsJson, ConsoleFeedback, print_rows
from flightleader.stream import dead_letters
from flightleader.stream.connection import KafkaConnection
from flightleader.stream.topics import DEFAULT_PREFIX

app = typer.Typer(
    help="List the messages that workers rejected, or send them again.", no_args_is_help=True
)
Reason = Annotated[str, typer.Option(help="Only those whose reason contains this.")]

_FIELDS = ("rejected_at", "topic", "partition", "offset", "reason")


@app.command("list")
def list_letters(
    kafka: KafkaServers,
    topic_prefix: TopicPrefix = DEFAULT_PREFIX,
    reason: Reason = "",
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """List the rejected messages."""
    connection = KafkaConnection.from_environment(kafka, topic_prefix)
    rows = [
        {name: getattr(letter, name) for name in _FIELDS}
        | {"begins": (letter.payload or b"")[:60].decode(errors="replace")}
        for letter in dead_letters.read_letters(connection, reason, ConsoleFeedback())
    ]
    print_rows(rows, as_json, as_csv)


@app.command()
def replay(
    kafka: KafkaServers, topic_prefix: TopicPrefix = DEFAULT_PREFIX, reason: Reason = ""
) -> None:
    """Send the rejected messages to their topics again, once the cause is mended."""
    connection = KafkaConnection.from_environment(kafka, topic_prefix)
    print(f"Sent {dead_letters.replay(connection, reason, ConsoleFeedback())} message(s) again.")
