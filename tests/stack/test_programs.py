"""Finding and installing the tests' programs, on a PATH that holds only stand-ins."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.programs import chromium_path, compose_command

SCRIPT = Path(__file__).resolve().parents[2] / "stack" / "system-packages.sh"
BASH = shutil.which("bash")
DOCKER_WITHOUT_COMPOSE = '[ "$1" != compose ]'
ENDINGS = (pytest.fail.Exception, pytest.skip.Exception)

pytestmark = pytest.mark.filterwarnings("ignore:NOT TESTED")


@pytest.fixture
def provide(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CI", raising=False)

    def write(scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)

    return write


@pytest.mark.parametrize(("ci", "ending"), [("true", pytest.fail), ("", pytest.skip)])
@pytest.mark.parametrize(
    ("find", "scripts", "package"),
    [
        (compose_command, {}, "docker-compose"),
        (compose_command, {"docker": DOCKER_WITHOUT_COMPOSE}, "docker-compose"),
        (compose_command, {"docker-compose": "exit 1"}, "docker-compose"),
        (chromium_path, {}, "chromium"),
        (chromium_path, {"chromium-browser": "exit 1"}, "chromium"),
    ],
)
def test_a_program_that_does_not_work_is_absent(
    provide, monkeypatch, find, scripts, package, ci, ending
):
    provide(scripts)
    monkeypatch.setenv("CI", ci)
    with pytest.raises(ENDINGS) as ended:
        find()
    assert ended.type is ending.Exception
    assert f"apt-get install {package}" in str(ended.value)


def test_the_one_that_works_is_taken(provide, tmp_path):
    provide({"docker": DOCKER_WITHOUT_COMPOSE, "docker-compose": ":"})
    assert compose_command() == ["docker-compose"]
    provide({"docker": ":", "docker-compose": "exit 1"})
    assert compose_command() == ["docker", "compose"]
    provide({"chromium": "exit 1", "chromium-browser": ":"})
    assert chromium_path() == str(tmp_path / "chromium-browser")


@pytest.mark.parametrize(
    ("user", "offered", "installed", "left"),
    [
        (0, "*", ["chromium", "docker-compose"], None),
        (0, "docker-compose", ["docker-compose"], "chromium"),
        (1000, "*", [], "chromium docker-compose"),
    ],
)
def test_set_up_installs_what_it_can_and_names_the_rest(
    provide, tmp_path, user, offered, installed, left
):
    provide(dict.fromkeys(("java", "mvn", "npm", "openssl"), ":"))
    provide(dict.fromkeys(("chromium", "docker-compose"), '[ -e "$0.installed" ]'))
    apt = f"""for last; do :; done
        case "$*" in *install*) ;; *) exit 0 ;; esac
        case $last in {offered}) : > "$PATH/$last.installed" ;; *) exit 100 ;; esac"""
    provide({"docker": DOCKER_WITHOUT_COMPOSE, "id": f"echo {user}", "apt-get": apt})
    done = subprocess.run([BASH, SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert sorted(path.stem for path in tmp_path.glob("*.installed")) == installed
    assert done.stderr.partition("apt-get install ")[2].strip() == (left or "")
