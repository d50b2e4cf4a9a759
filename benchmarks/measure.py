"""Timing a command in a process of its own."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s ({self.cpu_s:.1f} s of CPU), {self.peak_mb:.0f} MB"


def python(*arguments: object) -> Usage:
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    assert process.stderr
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(messages.decode())
    cpu_s = usage.ru_utime + usage.ru_stime
    return Usage(time.perf_counter() - started, cpu_s, usage.ru_maxrss / 1024)


def flightleader(*arguments: object) -> Usage:
    return python("-m", "flightleader", *arguments)
