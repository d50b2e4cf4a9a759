"""One Alertmanager, on loopback and without a cluster. It forgets its alerts when it restarts."""

import json
import shutil
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from stack.downloads import cached, run_tool
from stack.processes import HOST, Child
from stack.servers import Server

_PACKAGE = "prometheus-alertmanager"
_ADVICE = f"Put Alertmanager on PATH (Debian: apt-get install {_PACKAGE})."
# Debian's build reads its templates from a fixed place, which no option moves. In an unpacked copy
# that becomes a path of the same length, from the program's own folder.
_TEMPLATES = b"/usr/share/prometheus/alertmanager"
_UNPACKED_TEMPLATES = b"..///share/prometheus/alertmanager"


def _program() -> Path:
    if installed := shutil.which(_PACKAGE) or shutil.which("alertmanager"):
        return Path(installed)

    def download(scratch: Path) -> Path:
        # Package lists of our own need no root, and the machine's may be empty or stale.
        (scratch / "lists" / "partial").mkdir(parents=True)
        apt = ["apt-get", "-qq", "-o", f"Dir::State::Lists={scratch / 'lists'}"]
        apt += ["-o", f"Dir::Cache={scratch}"]
        run_tool([*apt, "update"], _ADVICE, scratch)
        run_tool([*apt, "download", _PACKAGE], _ADVICE, scratch)
        (package,) = scratch.glob(f"{_PACKAGE}_*.deb")
        run_tool(["dpkg", "-x", package.name, "files"], _ADVICE, scratch)
        program = scratch / "files" / "usr" / "bin" / _PACKAGE
        program.write_bytes(program.read_bytes().replace(_TEMPLATES, _UNPACKED_TEMPLATES))
        return scratch / "files" / "usr"

    return cached(_PACKAGE, download) / "bin" / _PACKAGE


class Alertmanager(Server):
    passes_to: str | None = None  # a webhook that it tells of what fires and resolves

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.port}/api/v2/alerts"

    def _get(self, path: str) -> tuple[int, bytes]:
        connection = HTTPConnection(HOST, self.port, timeout=60)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def firing(self) -> list[dict[str, Any]]:
        return list(json.loads(self._get("/api/v2/alerts")[1]))

    def _launch(self) -> Child:
        hooks = [{"url": self.passes_to, "send_resolved": True}] if self.passes_to else []
        route = {"receiver": "all", "group_by": ["id"], "group_wait": "0s", "group_interval": "1s"}
        config = self.folder / "alertmanager.yml"
        config.write_text(
            json.dumps({"route": route, "receivers": [{"name": "all", "webhook_configs": hooks}]})
        )
        options = [f"--config.file={config}", f"--storage.path={self.folder / 'data'}"]
        options += [f"--web.listen-address={HOST}:{self.port}", "--cluster.listen-address="]
        program = _program().resolve()
        in_its_folder = ["/bin/sh", "-c", 'cd "$(dirname "$0")" && exec "$0" "$@"']
        return Child([*in_its_folder, program, *options], self.log)

    def _ready(self) -> bool:
        try:
            return self._get("/-/ready")[0] == 200
        except (OSError, HTTPException):
            return False
