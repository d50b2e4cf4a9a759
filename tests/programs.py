"""Programs that tests need. One that is on PATH may still not work, so each is tried."""

import shutil
import subprocess

from tests.stack_fixtures import not_tested

_PATIENCE_S = 60


def _works(*command):
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_S
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return done.returncode == 0


def compose_command():
    for command in (["docker", "compose"], ["docker-compose"]):
        if _works(*command, "version"):
            return command
    return not_tested("with Compose. Install it (Debian: apt-get install docker-compose).")


def chromium_path():
    for name in ("chromium", "chromium-browser"):
        if _works(name, "--version"):
            return shutil.which(name)
    return not_tested("in a browser. Install Chromium (Debian: apt-get install chromium).")
