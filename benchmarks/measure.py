"""Timing a command in a process of its own."""

import io
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

HERE = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "54fbd2d"


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall_s:.2f} s ({self.cpu_s:.1f} s of CPU), {self.peak_mb:.0f} MB"


def python(*arguments: object, tree: Path = HERE) -> Usage:
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, cwd=tree)
    assert process.stderr
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(messages.decode())
    cpu_s = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - started, cpu_s, usage.ru_maxrss / 1024)


def flightleader(*arguments: object, tree: Path = HERE) -> Usage:
    """That of the source `tree`. Paths must be absolute."""
    return python("-m", "flightleader", *arguments, tree=tree)


def first_release(folder: Path) -> Path:
    """Its source, from this repository's history. It runs on the libraries that are installed."""
    command = ["git", "archive", "--format=zip", FIRST_RELEASE, "flightleader"]
    with ZipFile(io.BytesIO(subprocess.check_output(command, cwd=HERE))) as files:
        files.extractall(folder)
    for tree in (folder, HERE):
        python("-m", "compileall", "-q", "flightleader", tree=tree)
    return folder
