"""The web server behind `fleetlife setup`. It answers only the page that it gave out.

It listens on loopback. A request must carry the random token in its path, name this server as its
Host, which defeats DNS rebinding, and come from the page's own Origin.
"""

import json
import mimetypes
import secrets
import sys
import traceback
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import unquote, urlsplit

from fleetlife.flows.setup.session import Session
from fleetlife.reports.page import assets
from fleetlife.schemas.errors import OUR_FAULT, FleetlifeError, SettingsError

MAX_REQUEST_BYTES = 2**18
_ASSETS = {
    "": ("text/html", ["setup/page.html"]),
    "page.css": ("text/css", ["setup/page.css"]),
    "page.js": (
        "text/javascript",
        ["dom.js", "setup/controls.js", "setup/panels.js", "setup/phrases.js", "setup/page.js"],
    ),
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# The report has inline scripts, so it gets no share in the page's origin.
_REPORT_POLICY = "sandbox allow-scripts allow-downloads allow-modals; connect-src 'none'"


class SetupServer(ThreadingHTTPServer):
    """Serves one session at `url`. A `port` of 0 is any that is free."""

    # On Windows, reuse would let another program listen on the same port.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, session: Session, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise SettingsError(
                f"Cannot use port {port}: {error.strerror}. Give another with --port."
            ) from None
        self.session, self.token = session, secrets.token_urlsafe(24)
        self.url = f"http://127.0.0.1:{self.server_port}/{self.token}/"

    def handle_error(self, *_: Any) -> None:
        """A browser that leaves in mid-answer is no news."""
        if not isinstance(sys.exception(), OSError):
            traceback.print_exc()


class _Handler(BaseHTTPRequestHandler):
    server: SetupServer
    timeout = 30

    def do_GET(self) -> None:
        """The page, or a file that a run has published."""
        if (name := self._admitted()) is None:
            return
        if name in _ASSETS:
            kind, parts = _ASSETS[name]
            self._send(HTTPStatus.OK, f"{kind}; charset=utf-8", assets(*parts).encode())
        elif path := self.server.session.published(name):
            # Python's own table: Windows' registry often calls a script text/plain.
            kind = mimetypes.MimeTypes().guess_type(path)[0] or "application/octet-stream"
            self._send(HTTPStatus.OK, kind, path.read_bytes(), _REPORT_POLICY)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        """One of the session's requests, with its arguments as JSON."""
        if (name := self._admitted()) is None:
            return None
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal():
            return self._refuse(HTTPStatus.LENGTH_REQUIRED, "The request has no length.")
        if int(length) > MAX_REQUEST_BYTES:
            return self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "The request is too large.")
        try:
            result = self.server.session.handle(name, self.rfile.read(int(length)))
        except FleetlifeError as error:
            return self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except Exception as error:
            traceback.print_exc()
            return self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, f"{error!r}. {OUR_FAULT}")
        return self._send(
            HTTPStatus.OK, "application/json", json.dumps(result, default=str).encode()
        )

    def _admitted(self) -> str | None:
        """The path after the token; None if the request has been refused."""
        host, port = self.headers.get("Host"), self.server.server_port
        token, slash, name = urlsplit(self.path).path[1:].partition("/")
        own = f"http://{host}"
        # A browser names no Origin when it follows a link.
        origin = self.headers.get("Origin", own if self.command == "GET" else None)
        is_local = host in (f"127.0.0.1:{port}", f"localhost:{port}") and origin == own
        if (
            is_local
            and slash
            and secrets.compare_digest(token.encode(), self.server.token.encode())
        ):
            return unquote(name)
        self._refuse(HTTPStatus.FORBIDDEN, "Open the address that `fleetlife setup` printed.")
        return None

    def _refuse(self, status: HTTPStatus, message: str) -> None:
        self._send(status, "text/plain; charset=utf-8", message.encode(errors="replace"))

    def _send(self, status: HTTPStatus, kind: str, body: bytes, policy: str = _POLICY) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", policy)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Referrer-Policy", "same-origin")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """A log would repeat the token."""
