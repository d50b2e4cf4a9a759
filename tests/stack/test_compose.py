"""The Compose file as Compose reads it. No container is started."""

import os
import re
import subprocess
from pathlib import Path

import pytest
import yaml

from stack.downloads import KAFKA_VERSION
from tests.programs import compose_command

ROOT = Path(__file__).resolve().parents[2]
SECRETS = {
    "INFLUXDB_ADMIN_PASSWORD": "chosen-password",
    "FLIGHTLEADER_INFLUX_TOKEN": "chosen-token",
    "GRAFANA_ADMIN_PASSWORD": "other-password",
}


def compose_config(secrets):
    command = compose_command()
    inherited = {name: value for name, value in os.environ.items() if name not in SECRETS}
    return subprocess.run(
        [*command, "--env-file", ".env.example", "-f", "docker-compose.yml", "config"],
        cwd=ROOT,
        env=inherited | secrets,
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def services():
    done = compose_config(SECRETS)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


@pytest.mark.parametrize("absent", SECRETS)
def test_no_secret_has_a_default(absent):
    done = compose_config({name: value for name, value in SECRETS.items() if name != absent})
    assert done.returncode != 0
    assert "copy .env.example to .env" in done.stderr


def test_clients_get_the_token_that_influxdb_is_set_up_with(services):
    server = services["influxdb"]["environment"]
    assert server["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"] == "chosen-token"
    for name in ("worker", "trainer"):
        client = services[name]["environment"]
        assert client["FLIGHTLEADER_INFLUX_TOKEN"] == "chosen-token"
        assert client["FLIGHTLEADER_STORE"].endswith("/" + server["DOCKER_INFLUXDB_INIT_BUCKET"])


def test_what_listens_is_on_loopback_and_has_a_health_check_and_a_volume(services):
    listening = {name: service for name, service in services.items() if "ports" in service}
    assert {"kafka", "influxdb", "worker"} <= set(listening)
    for service in listening.values():
        for port in service["ports"]:
            host = port.split(":")[0] if isinstance(port, str) else port.get("host_ip")
            assert host == "127.0.0.1"
        assert service["healthcheck"]["test"]
        assert service["volumes"]


def test_images_are_pinned_and_ours_drops_root(services):
    dockerfile = (ROOT / "Dockerfile").read_text()
    images = [service["image"] for service in services.values() if "build" not in service]
    assert f"apache/kafka:{KAFKA_VERSION}" in images
    for image in images + re.findall(r"^FROM (\S+)", dockerfile, re.MULTILINE):
        assert re.search(r":\d+\.\d+\.\d+", image)
    assert int(re.findall(r"^USER (\S+)", dockerfile, re.MULTILINE)[-1]) > 0


@pytest.mark.parametrize("name", ["demo-files", "worker", "publisher", "trainer"])
def test_commands_use_options_that_exist(services, cli, name):
    outcome = cli(*services[name]["command"], "--help")
    assert outcome.status == 0, outcome.err
