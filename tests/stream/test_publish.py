import json
import time
import uuid

import pytest

from flightleader.readers.farm_file import load_farm
from flightleader.stream.connection import KafkaConnection
from flightleader.stream.dead_letters import read_topic
from flightleader.stream.follow import Follower
from flightleader.stream.topics import Topic, create_topics
from stack.processes import free_port

HEADER = "time,turbine,power_mean\n"


@pytest.fixture
def farm_file(tmp_path):
    (tmp_path / "drop").mkdir()
    (tmp_path / "layout.csv").write_text("turbine,x_m,y_m\nA,0,0\n")
    (tmp_path / "farm.yaml").write_text(
        "name: f\nlayout: layout.csv\ninputs: {scada: {files: [drop/*.csv]}}"
    )
    return tmp_path / "farm.yaml"


@pytest.fixture
def connection(kafka):
    return KafkaConnection(kafka.bootstrap, uuid.uuid4().hex)


def powers(connection):
    return [json.loads(payload)["power_mean"] for payload in read_topic(connection, Topic.SCADA)]


def test_replay_goes_by_time_and_keeps_its_pace(connection, farm_file, cli):
    rows = "2025-01-01T00:20Z,A,3\n2025-01-01T00:00Z,A,1\n2025-01-02T00:00Z,A,9\n"
    (farm_file.parent / "drop/a.csv").write_text(HEADER + rows)
    (farm_file.parent / "drop/b.csv").write_text(HEADER + "2025-01-01T00:00Z,A,2\n")
    broker = ["--kafka", connection.servers, "--topic-prefix", connection.prefix]
    started_s = time.monotonic()
    assert cli("publish", farm_file, *broker, "--speed", 600, "--to", "2025-01-02").status == 0
    assert time.monotonic() - started_s >= 2
    assert powers(connection) == [1, 2, 3]
    assert "same number" in cli("publish", "--create-topics", "--partitions", 7, *broker).err


def test_following_a_folder(connection, farm_file):
    create_topics(connection)
    said, drop = [], farm_file.parent / "drop"
    follower = Follower(load_farm(farm_file), connection, 10, said.append)
    follower.look()
    (drop / "a.csv").write_text("rubbish\n1\n")
    (drop / "b.csv").write_text(HEADER + "2025-01-01T00:00Z,A,1")
    follower.look()
    with (drop / "b.csv").open("a") as still_being_written:
        still_being_written.write("00\n")
    for _ in range(3):
        follower.look()
    assert powers(connection) == [100]
    assert sum("a.csv" in line and "Error" in line for line in said) == 1

    (drop / "a.csv").write_text(HEADER + "2025-01-01T00:10Z,A,5\n")
    restarted = Follower(load_farm(farm_file), connection, 10, said.append)
    for _ in range(3):
        restarted.look()
    assert powers(connection) == [100, 5]


def test_no_broker_is_a_clear_error(cli):
    outcome = cli("publish", "--create-topics", "--kafka", f"127.0.0.1:{free_port()}")
    assert outcome.status == 2
    assert "can't be used" in outcome.err
