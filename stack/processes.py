"""Child processes that end when this one does, however it ends."""

import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from random import SystemRandom

from stack.errors import StartFailed

HOST = "127.0.0.1"
_given_ports: set[int] = set()


def free_port() -> int:
    """Below the range of outgoing connections, so none takes it while its server restarts."""
    while True:
        port = SystemRandom().randrange(15_000, 32_000)
        if port not in _given_ports:
            with suppress(OSError), socket.socket() as probe:
                probe.bind((HOST, port))
                _given_ports.add(port)
                return port


def interrupt_on_termination() -> None:
    """Lets SIGTERM and a closed terminal clean up as Ctrl-C does."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)


class Child:
    """A started program whose output goes to a log file."""

    def __init__(
        self, command: Sequence[str | Path], log: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self.log = log
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=os.environ if environment is None else environment,
                start_new_session=True,  # Ctrl-C reaches only us, and we stop children in order
            )
        self.pid = self._process.pid
        # The pipe closes even if we die by SIGKILL. Linux's parent-death signal would also fire
        # when only the starting thread ends.
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", f"read line; kill -9 {self.pid}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    @property
    def running(self) -> bool:
        if self._process.poll() is None:
            return True
        if self._watchdog.returncode is None:  # the child's id is free for reuse now
            self._watchdog.kill()
            self._watchdog.communicate()
        return False

    def failure(self, what: str) -> StartFailed:
        tail = self.log.read_text(errors="replace")[-3000:]
        return StartFailed(f"{self.log.stem} {what}. Its log ends:\n{tail}")

    def check(self) -> None:
        if not self.running:
            raise self.failure(f"ended with status {self._process.returncode}")

    def wait_until(self, ready: Callable[[], bool], timeout_s: float = 180) -> None:
        deadline = time.monotonic() + timeout_s
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise self.failure(f"was not ready after {timeout_s:g} s")
            time.sleep(0.1)

    def wait(self) -> int:
        """The exit status, once the program has ended."""
        while self.running:
            time.sleep(0.02)
        return self._process.returncode

    def stop(self, patience_s: float = 30) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience_s)
        self.kill()

    def kill(self) -> None:
        self._process.kill()
        self.wait()
