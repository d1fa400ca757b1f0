"""Addresses on loopback that stand in for a chat tool, a monitor or a server that is down."""

import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def serving(server):
    """Serve in a thread. One that outlived its socket would spin, and slow every later test."""
    with server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def listening():
    """A server that keeps the bodies of its `posts` and the paths of its `gets`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.answer()

        def do_GET(self):
            server.gets.append(self.path)
            self.answer()

        def answer(self):
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.gets, server.status = [], [], 200
        server.address = f"http://127.0.0.1:{server.server_port}"
        with serving(server):
            yield server


@contextmanager
def deaf_address(hangs=False):
    """An address that refuses connections, or with `hangs` takes them and never answers."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if hangs:
            held.listen()
        yield f"http://127.0.0.1:{held.getsockname()[1]}"
