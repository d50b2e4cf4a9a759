"""A webhook and a mail server on loopback that keep what they get."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from stack.processes import HOST, free_port


class Receivers:
    def __init__(self):
        self.posts, self.mails, self.status = [], [], 200
        self._web_port, self._mail_port = free_port(), free_port()
        self.url = f"http://{HOST}:{self._web_port}/hook"
        self.settings = {
            "hook": {"kind": "webhook", "url": self.url},
            "mail": {
                "kind": "smtp",
                "host": HOST,
                "port": self._mail_port,
                "security": "none",
                "sender": "fl@example.org",
                "to": ["ops@example.org"],
            },
        }

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def __enter__(self):
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                outer.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.send_response(outer.status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._web = ThreadingHTTPServer((HOST, self._web_port), Handler)
        threading.Thread(target=self._web.serve_forever, args=[0.05], daemon=True).start()
        self._mail = Controller(
            self, hostname=HOST, port=self._mail_port, server_hostname="localhost"
        )
        self._mail.start()
        return self

    def __exit__(self, *_):
        self._web.shutdown()
        self._web.server_close()
        self._mail.stop()
