"""Options of the commands that use Kafka."""

from typing import Annotated

import typer

KAFKA = typer.Option("--kafka", envvar="FLIGHTLEADER_KAFKA", help="HOST:PORT of a broker.")
KafkaServers = Annotated[str, KAFKA]
TopicPrefix = Annotated[
    str, typer.Option("--topic-prefix", help="What every topic's name starts with.")
]
