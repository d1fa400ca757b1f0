"""A web server and a mail server on the loopback address, and a workspace with news in it."""

import email
import email.policy
import json
import shutil
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from fleetlife.flows.delivery import dispatch
from tests.project import Project

LOG = """
    fleet,asset,start,end
    <!here> @everyone [é](x),A,2025-05-01 00:00,2025-05-10 00:00
    <!here> @everyone [é](x),A,2025-05-30 00:00,2025-05-31 00:00
    <!here> @everyone [é](x),B,soon,
"""
TARGET = "availability_target = 0.99\n"


@pytest.fixture(scope="package")
def first_night(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("first-night"))
    project.configure(TARGET)
    project.run(project.write("log.csv", LOG))
    return project.workspace


@pytest.fixture
def published(project, first_night):
    """The project after one run, which raised one alert and had nobody to tell."""
    shutil.copytree(first_night.root, project.workspace.root)
    return project


@pytest.fixture
def hook(monkeypatch):
    """A web server that gives its `answers` in turn, and then 200."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.posts.append(json.loads(body))
            server.requests.append(SimpleNamespace(path=self.path, body=body))
            answer = server.answers.pop(0) if server.answers else 200
            if answer == "silence":
                threading.Event().wait(0.5)
            elif answer != "hang up":
                code, headers = answer if isinstance(answer, tuple) else (answer, {})
                self.send_response(code)
                for header in ({"Location": "/elsewhere"} | headers).items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(b"ok")

        def log_message(self, *_):
            pass

    waits = []
    monkeypatch.setattr(dispatch, "time", SimpleNamespace(sleep=waits.append))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.requests, server.answers, server.waits = [], [], [], waits
        server.root = f"http://127.0.0.1:{server.server_port}"
        server.settings = f'{TARGET}alerts.webhook = "{server.root}/secret"\n'
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mail():
    """An SMTP server that keeps its `messages`, and refuses one of over `most_bytes`."""

    class Inbox:
        most_bytes = 10**8

        async def handle_DATA(self, server, session, envelope):
            if len(envelope.content) > self.most_bytes:
                return "552 Too large"
            self.messages.append(
                email.message_from_bytes(envelope.content, policy=email.policy.default)
            )
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    inbox = Inbox()
    inbox.messages = []
    inbox.address = f"mailto://127.0.0.1:{port}?from=night@example.com&to=crew@example.com"
    server = Controller(inbox, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
    server.start()
    yield inbox
    server.stop()
