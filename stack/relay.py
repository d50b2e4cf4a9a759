"""Stands between a writer and InfluxDB, and can keep a write back as a slow network would."""

import gzip
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple, Self

from stack.processes import HOST
from stack.servers import Influx


class Request(NamedTuple):
    method: str
    path: str
    body: bytes
    headers: dict[str, str]

    @property
    def lines(self) -> bytes:
        is_packed = self.headers.get("Content-Encoding") == "gzip"
        return gzip.decompress(self.body) if is_packed else self.body


class Relay:
    def __init__(self, influx: Influx) -> None:
        self.hold_next: bytes | None = None  # how the write begins that is to be kept back
        self.held: list[Request] = []
        self._address, self._closing = influx.url.removeprefix("http://"), threading.Event()
        relay = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                request = Request(self.command, self.path, body, dict(self.headers))
                if relay.hold_next and request.lines.startswith(relay.hold_next):
                    relay.hold_next = None
                    relay.held.append(request)
                    relay._closing.wait()
                    return
                status, headers, content = relay.deliver(request)
                self.send_response_only(status)
                for name, value in (headers | {"Content-Length": str(len(content))}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST

        self._server = ThreadingHTTPServer((HOST, 0), Handler)
        self.url = f"http://{HOST}:{self._server.server_port}"

    def deliver(self, request: Request) -> tuple[int, dict[str, str], bytes]:
        connection = HTTPConnection(self._address, timeout=60)
        try:
            connection.request(*request)
            reply = connection.getresponse()
            kept = ("Content-Type", "Content-Encoding", "X-Influxdb-Version")
            headers = {name: value for name, value in reply.getheaders() if name in kept}
            return reply.status, headers, reply.read()
        finally:
            connection.close()

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
