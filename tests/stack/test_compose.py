"""The Compose file as Compose reads it. No container is started."""

import os
import re
import shutil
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


def compose_config(secrets, folder=ROOT, options=("--env-file", ".env.example")):
    command = compose_command()
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not re.match("COMPOSE_|FLIGHTLEADER_|INFLUXDB_|GRAFANA_|FARMS_|TRAINED_", name)
    }
    return subprocess.run(
        [*command, *options, "config"],
        cwd=folder,
        env=inherited | secrets,
        capture_output=True,
        text=True,
    )


@pytest.fixture(scope="module")
def services():
    done = compose_config(SECRETS)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


@pytest.fixture(scope="module")
def own_folder(tmp_path_factory):
    """A checkout that is set up for one's own farms, as the manual says."""
    folder = tmp_path_factory.mktemp("checkout")
    for path in ROOT.glob("docker-compose*.yml"):
        shutil.copy(path, folder)
    settings = re.sub(r"^#(?=\w)", "", (ROOT / ".env.example").read_text(), flags=re.MULTILINE)
    (folder / ".env").write_text(re.sub("=$", "=from-dot-env", settings, flags=re.MULTILINE))
    (folder / "receivers.env").write_text("SLACK_WEBHOOK='hook # secret'\n")
    return folder


@pytest.fixture(scope="module")
def own_services(own_folder):
    done = compose_config({}, own_folder, ())
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


@pytest.fixture(params=["services", "own_services"])
def either(request):
    return request.getfixturevalue(request.param)


def mounts(service):
    """By target: the source, and whether it is read-only. Compose 1 may print the short form."""
    found = {}
    for mount in service["volumes"]:
        if isinstance(mount, str):
            source, target, mode = mount.split(":")
            mount = {"source": source, "target": target, "read_only": mode == "ro"}
        assert mount["target"] not in found
        found[mount["target"]] = mount["source"], mount.get("read_only", False)
    return found


def test_own_farms_are_mounted_read_only_and_the_demo_does_not_start(own_services):
    ours = {name: service for name, service in own_services.items() if "build" in service}
    started = {name for name, it in ours.items() if it.get("deploy", {}).get("replicas", 1)}
    assert started == {"worker", "page", "trainer"}
    for name in started:
        assert mounts(ours[name]) == {"/farms": ("/srv/farms", True)}
    assert {name: ours[name]["command"][1] for name in started} == {
        "worker": "/farms",
        "page": "/farms",
        "trainer": "/farms/north/farm.yaml",
    }


@pytest.mark.parametrize(
    ("variable", "value", "holder"),
    [
        ("SLACK_WEBHOOK", "hook # secret", "worker"),
        ("FLIGHTLEADER_PAGE_TOKEN", "from-dot-env", "page"),
    ],
)
def test_a_secret_reaches_only_the_service_that_needs_it(own_services, variable, value, holder):
    given = {name: it.get("environment", {}).get(variable) for name, it in own_services.items()}
    assert {name: secret for name, secret in given.items() if secret} == {holder: value}


def test_own_farms_need_their_folder_named(own_folder):
    done = compose_config({"FARMS_FOLDER": ""}, own_folder, ())
    assert done.returncode != 0
    assert "the folder of your farm files" in done.stderr


def test_the_bucket_gets_the_shards_that_the_store_gives_a_database(services, tmp_path):
    """The image runs each executable *.sh of this folder, with the bucket's id."""
    folder, _ = mounts(services["influxdb"])["/docker-entrypoint-initdb.d"]
    (script,) = Path(folder).glob("*.sh")
    (tmp_path / "influx").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "influx").chmod(0o755)
    image = {"PATH": str(tmp_path), "DOCKER_INFLUXDB_INIT_BUCKET_ID": "0a1b"}
    called = subprocess.check_output([script], env=image, text=True)
    (length,) = re.findall(
        r"SHARD DURATION (\w+)", (ROOT / "flightleader/store/influx.py").read_text()
    )
    assert called == f"bucket update --id 0a1b --retention 0 --shard-group-duration {length}\n"


@pytest.mark.parametrize("absent", SECRETS)
def test_no_secret_has_a_default(absent):
    done = compose_config({name: value for name, value in SECRETS.items() if name != absent})
    assert done.returncode != 0
    assert "copy .env.example to .env" in done.stderr


def test_clients_get_the_token_that_influxdb_is_set_up_with(services):
    server = services["influxdb"]["environment"]
    assert server["DOCKER_INFLUXDB_INIT_ADMIN_TOKEN"] == "chosen-token"
    for name in ("worker", "trainer", "page"):
        client = services[name]["environment"]
        assert client["FLIGHTLEADER_INFLUX_TOKEN"] == "chosen-token"
        assert client["FLIGHTLEADER_STORE"].endswith("/" + server["DOCKER_INFLUXDB_INIT_BUCKET"])


def test_what_listens_is_on_loopback_and_has_a_health_check_and_a_volume(either):
    listening = {name: service for name, service in either.items() if "ports" in service}
    assert {"kafka", "influxdb", "worker", "page"} <= set(listening)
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


@pytest.mark.parametrize("name", ["demo-files", "worker", "publisher", "trainer", "page"])
def test_commands_use_options_that_exist(either, cli, name):
    outcome = cli(*either[name]["command"], "--help")
    assert outcome.status == 0, outcome.err
