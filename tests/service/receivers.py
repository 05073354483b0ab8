"""A webhook and a mail server of the tests' own, on loopback."""

import json
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

from aiosmtpd.controller import Controller

from tests.store.postgres import free_port

TOKEN, PASSWORD = "hook-91c4e07b", "weir-5d2a"


class Webhook:
    def __init__(self):
        self.messages, self.status, self.attempts = [], 200, 0
        self.answering = Event()
        self.answering.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["content-length"])))
                hook.attempts += 1
                hook.answering.wait()
                hook.messages += [message] if hook.status == 200 else []
                self.send_response(hook.status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        self.url = f"json://me:{PASSWORD}@127.0.0.1:{self._server.server_port}/{TOKEN}"

    def take(self):
        """The messages since the last call."""
        taken, self.messages = self.messages, []
        return taken

    def close(self):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()


class Mailbox:
    def __init__(self):
        self.mails, self.answer, port = [], "250 OK", free_port()
        self._server = Controller(self, "127.0.0.1", port, server_hostname="localhost")
        self._server.start()
        self.url = f"mailto://127.0.0.1:{port}?from=dam@example.com&to=shift@example.com"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return self.answer

    def close(self):
        self._server.stop()
