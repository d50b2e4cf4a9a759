"""Fetches the servers once, with Maven and apt, into the user's cache folder."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from stack.errors import ServerMissing

KAFKA_VERSION = "4.1.1"
_OLDEST_JAVA = 17
_GET_JAVA = f"Install Java {_OLDEST_JAVA} or later (Debian: apt-get install default-jre-headless)."
_GET_MAVEN = "Install Maven and let it reach its repository (Debian: apt-get install maven)."
_GET_INFLUX = "Put the influxd of InfluxDB 1.x on PATH (Debian: apt-get install influxdb)."

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>flightleader</groupId><artifactId>stack</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


def run_tool(command: list[str], advice: str, folder: Path | None = None) -> str:
    """What a program printed. If it is absent or fails, the error ends with the advice."""
    if not shutil.which(command[0]):
        raise ServerMissing(f"{command[0]} is not on PATH. {advice}")
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    output = done.stdout + done.stderr
    if done.returncode:
        raise ServerMissing(f"{command[0]} failed:\n{output[-1500:]}\n{advice}")
    return output


def cached(name: str, build: Callable[[Path], Path]) -> Path:
    """What `build` makes in a scratch folder, kept only if it finishes, and made only once."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "flightleader-stack"
    cache.mkdir(parents=True, exist_ok=True)
    with FileLock(cache / f"{name}.lock"):
        if not (cache / name).exists():
            with TemporaryDirectory(dir=cache) as scratch:
                build(Path(scratch)).rename(cache / name)
    return cache / name


def kafka_jars() -> Path:
    """The folder of the broker's jars, once Java is known to be able to run them."""
    version = re.search(r'version "(\d+)', run_tool(["java", "-version"], _GET_JAVA))
    if version and int(version[1]) < _OLDEST_JAVA:
        raise ServerMissing(f"Kafka does not run on Java {version[1]}. {_GET_JAVA}")

    def download(scratch: Path) -> Path:
        (scratch / "pom.xml").write_text(_POM)
        run_tool(["mvn", "-B", "-q", _COPY_JARS, "-DoutputDirectory=jars"], _GET_MAVEN, scratch)
        return scratch / "jars"

    return cached(f"kafka-{KAFKA_VERSION}", download)


def influxd() -> Path:
    """InfluxDB 1.x. Later versions are configured in another way, so they are passed over."""
    installed = shutil.which("influxd")
    if installed and "InfluxDB v1." in run_tool([installed, "version"], _GET_INFLUX):
        return Path(installed)

    def download(scratch: Path) -> Path:
        # Package lists of our own need no root, and the machine's may be empty or stale.
        (scratch / "lists" / "partial").mkdir(parents=True)
        apt = ["apt-get", "-qq", "-o", f"Dir::State::Lists={scratch / 'lists'}"]
        apt += ["-o", f"Dir::Cache={scratch}"]
        run_tool([*apt, "update"], _GET_INFLUX, scratch)
        run_tool([*apt, "download", "influxdb"], _GET_INFLUX, scratch)
        (package,) = scratch.glob("influxdb_*.deb")
        run_tool(["dpkg", "-x", package.name, "files"], _GET_INFLUX, scratch)
        return scratch / "files" / "usr" / "bin" / "influxd"

    return cached("influxd", download)
