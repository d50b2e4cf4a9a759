"""Real servers, shared by the whole run.

Tests keep apart by topic prefix and database name. One that stops a server starts it again.
"""

import os
import warnings

import pytest

from stack.errors import ServerMissing
from stack.servers import Influx, Kafka

SERVER_FIXTURES = {"kafka", "influx", "secure_kafka", "secure_influx"}


def pytest_configure(config):
    config.addinivalue_line("markers", "stack: runs against a real Kafka or InfluxDB")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if SERVER_FIXTURES.intersection(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.stack)
    # Files that use servers mostly wait. Started first, they do so while the others compute.
    waiting = {item.path for item in items if item.get_closest_marker("stack")}
    items.sort(key=lambda item: item.path not in waiting)


def not_tested(why):
    """A skip that is hard to overlook, and on CI a failure."""
    message = f"NOT TESTED {why}"
    if os.environ.get("CI") == "true":
        pytest.fail(message, pytrace=False)
    warnings.warn(message, stacklevel=1)
    pytest.skip(message)


def serve(kind, folder, secure=False):
    try:
        server = kind(folder, secure=secure)
        server.start()
    except ServerMissing as error:
        not_tested(f"against {kind.__name__}: {error}")
    yield server
    server.kill()  # nobody needs the data


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    yield from serve(Kafka, tmp_path_factory.mktemp("kafka"))


@pytest.fixture(scope="session")
def influx(tmp_path_factory):
    yield from serve(Influx, tmp_path_factory.mktemp("influx"))


@pytest.fixture(scope="session")
def secure_kafka(tmp_path_factory):
    yield from serve(Kafka, tmp_path_factory.mktemp("secure-kafka"), secure=True)


@pytest.fixture(scope="session")
def secure_influx(tmp_path_factory):
    yield from serve(Influx, tmp_path_factory.mktemp("secure-influx"), secure=True)
