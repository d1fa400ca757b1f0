"""A stand-in for SQL Server on loopback, which speaks just enough TDS 7.4 for pymssql.

It follows Microsoft's [MS-TDS], and runs no SQL: it answers every SELECT with one row.
"""

import socketserver
import ssl
import struct
from contextlib import contextmanager, suppress

from tests.support.listener import serving

QUERY, REPLY, PRELOGIN = 1, 4, 18
ENCRYPT_LOGIN, CANNOT_ENCRYPT = 0, 2
LOGGED_IN = b"\xad\x0a\x00\x01\x74\x00\x00\x04\x00\x10\x00\x00\x00"
# A column `n` of type int, and a row that holds 7.
ONE_ROW = b"\x81\x01\x00" + bytes(6) + b"\x38\x01n\x00" + b"\xd1\x07\x00\x00\x00"


def done(status=0):
    return struct.pack("<BHHQ", 0xFD, status, 0, 0)


def error(number, text):
    body = struct.pack("<IBBH", number, 1, 14, len(text)) + text.encode("utf-16-le") + bytes(6)
    return struct.pack("<BH", 0xAA, len(body)) + body + done(2)


class Session(socketserver.BaseRequestHandler):
    tls = None

    def handle(self):
        server = self.server
        with suppress(EOFError, OSError):
            agreed = self.agree_on_encryption()
            self.receive()
            server.logins += 1
            if agreed == ENCRYPT_LOGIN:
                self.tls = None
            if server.login_error:
                return self.send(error(*server.login_error))
            self.send(LOGGED_IN + done())
            while True:
                kind, body = self.receive()
                if kind != QUERY or "SELECT".encode("utf-16-le") not in body:
                    self.send(done(0 if kind == QUERY else 0x20))
                    continue
                server.queries.append("encrypted" if self.tls else "clear")
                if server.on_query == "hang up":
                    return None
                if server.on_query != "wait":
                    self.send(error(*server.on_query) if server.on_query else ONE_ROW + done())

    def agree_on_encryption(self):
        _, body = self.receive()
        options = {body[at]: body[at + 1 : at + 3] for at in range(0, body.index(0xFF), 5)}
        wanted = body[int.from_bytes(options[1])]
        agreed = wanted if self.server.context else CANNOT_ENCRYPT
        self.send(struct.pack(">BHHBHHB6BB", 0, 11, 6, 1, 17, 1, 0xFF, 16, *bytes(5), agreed))
        if agreed != CANNOT_ENCRYPT:
            self.shake_hands()
        return agreed

    def shake_hands(self):
        """The handshake travels inside TDS packets, and after it they travel inside TLS."""
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        tls = self.server.context.wrap_bio(self.incoming, self.outgoing, server_side=True)
        while not tls.version():
            self.incoming.write(self.receive()[1])
            with suppress(ssl.SSLWantReadError):
                tls.do_handshake()
            if self.outgoing.pending:
                self.send(self.outgoing.read(), PRELOGIN)
        self.tls = tls

    def send(self, body, kind=REPLY):
        packet = struct.pack(">BBHI", kind, 1, len(body) + 8, 0) + body
        if self.tls:
            self.tls.write(packet)
            packet = self.outgoing.read()
        self.request.sendall(packet)

    def receive(self):
        kind, _, length, _ = struct.unpack(">BBHI", self.read(8))
        return kind, self.read(length - 8)

    def read(self, size):
        data = b""
        while len(data) < size:
            try:
                data += self.tls.read(size - len(data)) if self.tls else self.raw(size - len(data))
            except ssl.SSLWantReadError:
                self.incoming.write(self.raw(1))
        return data

    def raw(self, size):
        if data := self.request.recv(size):
            return data
        raise EOFError


@contextmanager
def sql_server(certificate=None, login_error=None, on_query=None):
    """A server that counts its `logins`, and notes whether its `queries` came encrypted.

    Args:
        certificate: One of trustme's. Without it the server cannot encrypt.
        login_error: The number and text with which every login is refused.
        on_query: An error's number and text, "wait" as behind a lock, or "hang up".
    """
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Session) as server:
        server.daemon_threads, server.port = True, server.server_address[1]
        server.logins, server.queries, server.context = 0, [], None
        server.login_error, server.on_query = login_error, on_query
        if certificate:
            server.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            server.context.maximum_version = ssl.TLSVersion.TLSv1_2
            certificate.configure_cert(server.context)
        with serving(server):
            yield server
