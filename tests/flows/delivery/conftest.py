"""Web and mail servers on the loopback address, and a workspace with news in it."""

import email
import email.policy
import json
import shutil
import socket
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from fleetlife.flows import retries
from tests.project import Project
from tests.support.listener import serving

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


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The delays before retries, which are noted and not waited for."""
    noted = []
    monkeypatch.setattr(retries, "sleep", noted.append)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    return noted


@pytest.fixture(scope="package")
def authority(tmp_path_factory):
    """A company's own certificate authority: its PEM `file`, and a server's TLS `context`."""
    own, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    own.issue_cert("127.0.0.1").configure_cert(context)
    file = tmp_path_factory.mktemp("authority") / "company.pem"
    own.cert_pem.write_to_path(file)
    return SimpleNamespace(file=str(file), context=context)


def _verdict(path, body):
    """The status that the service named in the path gives to a body of this size and shape."""
    if path.startswith("/discord"):
        return 200 if 0 < len(json.loads(body).get("content", "")) <= 2000 else 400
    if path.startswith("/slack"):
        return 200 if len(json.loads(body)["attachments"][0]["text"]) <= 40_000 else 400
    if path.startswith("/workflows"):
        [card] = json.loads(body).get("attachments", [{"content": {}}])
        return 202 if len(body) <= 28_000 and card["content"].get("type") == "AdaptiveCard" else 413
    return 200 if len(body) <= 100_000 else 413


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.posts += [json.loads(body)] if body else []
        server.requests.append(SimpleNamespace(path=self.path, body=body, headers=self.headers))
        answer = server.answers.pop(0) if server.answers else _verdict(self.path, body)
        if answer == "silence":
            threading.Event().wait(0.5)
        elif answer != "hang up":
            code, headers = answer if isinstance(answer, tuple) else (answer, {})
            self.send_response(code)
            for header in ({"Location": "/elsewhere", "Content-Length": "2"} | headers).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(b"ok")

    do_GET = do_POST

    def log_message(self, *_):
        pass


@contextmanager
def _web_server(tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.posts, server.requests, server.answers = [], [], []
        server.host = f"127.0.0.1:{server.server_port}"
        server.root = f"{'https' if tls else 'http'}://{server.host}"
        server.settings = f'{TARGET}alerts.webhook = "{server.root}/secret"\n'
        with serving(server):
            yield server


@pytest.fixture
def hook():
    """A web server that gives its `answers` in turn, and then what the real service would."""
    with _web_server() as server:
        yield server


@pytest.fixture
def secure_hook(authority):
    """The same, with a certificate from the company's own authority."""
    with _web_server(authority.context) as server:
        yield server


class _Inbox:
    """Keeps its `messages`. It refuses the `dead`, over `most_bytes`, and with its `answers`."""

    def __init__(self, port):
        self.messages, self.dead, self.answers, self.logins = [], set(), [], 0
        self.most_bytes, self.host = 10**8, f"127.0.0.1:{port}"
        self.address = f"mailto://{self.host}?from=night@example.com&to=crew@example.com"

    def refuse_login(self, *_):
        self.logins += 1
        return AuthResult(success=False, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.dead:
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.answers:
            return self.answers.pop(0)
        if len(envelope.content) > self.most_bytes:
            return "552 Too large"
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.messages += [message] * len(envelope.rcpt_tos)
        return "250 OK"


@pytest.fixture
def mail(authority, monkeypatch):
    """An SMTP server, which offers STARTTLS and takes no password."""
    monkeypatch.setattr("apprise.plugins.email.NotifyEmail.request_rate_per_sec", 0)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    inbox = _Inbox(port)
    server = Controller(
        inbox,
        "127.0.0.1",
        port,
        server_hostname="localhost",
        ready_timeout=60,
        tls_context=authority.context,
        authenticator=inbox.refuse_login,
        auth_exclude_mechanism=["LOGIN"],
    )
    server.start()
    yield inbox
    server.stop()
