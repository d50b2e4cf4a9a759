import select
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from stack import downloads
from stack.errors import StartFailed
from stack.processes import Child
from stack.servers import Influx, Kafka
from tests.stack_fixtures import serve

PARENT = """
import sys
from pathlib import Path
from stack.processes import Child
child = Child(["sh", "-c", 'exec sleep 60 > "$0"', sys.argv[1]], Path(sys.argv[2]))
child.wait()
"""


def test_a_child_ends_when_its_parent_is_killed(tmp_path, pytestconfig):
    pipe = tmp_path / "pipe"
    subprocess.run(["mkfifo", pipe], check=True)
    command = [sys.executable, "-c", PARENT, pipe, tmp_path / "log"]
    with subprocess.Popen(command, cwd=pytestconfig.rootpath) as parent, pipe.open() as held:
        assert not select.select([held], [], [], 1)[0]  # the child lives, and holds the pipe
        parent.kill()
        assert select.select([held], [], [], 20)[0]


def test_a_failed_start_shows_the_log(tmp_path):
    child = Child(["sh", "-c", "echo port taken; exit 3"], tmp_path / "server.log")
    with pytest.raises(StartFailed, match=r"(?s)server ended with status 3.*port taken"):
        child.wait_until(lambda: False)


def test_a_download_happens_once_and_a_broken_one_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    attempts = []

    def download(scratch):
        attempts.append(scratch)
        (scratch / "file").write_text(f"attempt {len(attempts)}")
        if len(attempts) == 1:
            raise ConnectionError
        return scratch / "file"

    with pytest.raises(ConnectionError):
        downloads.cached("server", download)
    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(downloads.cached, ["server"] * 4, [download] * 4))
    assert [path.read_text() for path in paths] == ["attempt 2"] * 4
    assert len(attempts) == 2


@pytest.mark.filterwarnings("ignore:NOT TESTED")
@pytest.mark.parametrize(("kind", "package"), [(Kafka, "default-jre"), (Influx, "influxdb")])
@pytest.mark.parametrize(("ci", "ending"), [("true", pytest.fail), ("", pytest.skip)])
def test_a_missing_server_fails_on_ci_and_skips_elsewhere(
    tmp_path, monkeypatch, kind, package, ci, ending
):
    for name, value in {"CI": ci, "PATH": tmp_path, "XDG_CACHE_HOME": tmp_path}.items():
        monkeypatch.setenv(name, str(value))
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as ended:
        next(serve(kind, tmp_path / "server"))
    assert ended.type is ending.Exception
    assert f"apt-get install {package}" in str(ended.value)
