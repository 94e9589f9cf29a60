"""An HTTP/1.1 server on a free loopback port, with keep-alive and a thread per connection."""

from __future__ import annotations

import json
import socket
import ssl
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Protocol

from .certificates import LOOPBACK
from .messages import Reply, Request

_PHRASES = {status.value: status.phrase for status in HTTPStatus}


class Application(Protocol):
    def connected(self) -> None:
        """Notes a new connection, before any TLS handshake."""

    def respond(self, request: Request) -> Reply | None:
        """Gives the reply, or None to close the connection without one."""


class Listener:
    def __init__(self, application: Application, tls: ssl.SSLContext | None) -> None:
        self._application = application
        self._tls = tls
        self._connections: set[socket.socket] = set()
        self._socket = socket.create_server((LOOPBACK, 0), backlog=1024)
        self._closed = False
        self.url = f"{'https' if tls else 'http'}://{LOOPBACK}:{self._socket.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._closed = True
        for open_socket in [self._socket, *self._connections]:
            # Only shutdown wakes a blocked thread. The base method leaves that thread's TLS alone.
            with suppress(OSError):
                socket.socket.shutdown(open_socket, socket.SHUT_RDWR)
        self._socket.close()

    def _accept(self) -> None:
        while not self._closed:
            with suppress(OSError):
                connection, _ = self._socket.accept()
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        self._application.connected()
        try:
            # Clients hang up and reject the certificate on purpose.
            with suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if self._tls:
                    connection = self._tls.wrap_socket(connection, server_side=True)
                self._connections.add(connection)
                if not self._closed:
                    _Connection(connection, self._application)
        finally:
            self._connections.discard(connection)
            connection.close()


class _Connection(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def __init__(self, connection: socket.socket, application: Application) -> None:
        self._application = application
        no_server: Any = None
        super().__init__(connection, (LOOPBACK, 0), no_server)

    def _exchange(self) -> None:
        request = Request(self.command, self.path, self.headers, self._read_body())
        reply = self._application.respond(request)
        if reply is None:
            self.close_connection = True
        else:
            head, body = _encode(reply)
            self.wfile.write(head if self.command == "HEAD" else head + body)

    do_GET = do_HEAD = do_POST = do_PUT = do_PATCH = do_DELETE = _exchange

    def _read_body(self) -> bytes:
        if self.headers.get("Transfer-Encoding", "").lower() != "chunked":
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b""
        while size := int(self.rfile.readline().partition(b";")[0] or b"0", 16):
            body += self.rfile.read(size)
            self.rfile.readline()
        self.rfile.readline()
        return body

    def log_message(self, format: str, *args: Any) -> None:
        """Stays quiet: tests read the record of requests instead."""


def _encode(reply: Reply) -> tuple[bytes, bytes]:
    if isinstance(reply.body, bytes):
        body, media_type = reply.body, "application/octet-stream"
    elif isinstance(reply.body, str):
        body, media_type = reply.body.encode(), "text/plain"
    else:
        body, media_type = json.dumps(reply.body).encode(), "application/json"
    lines = [
        f"HTTP/1.1 {reply.status} {_PHRASES.get(reply.status, 'Unknown')}",
        f"Content-Type: {media_type}; charset=utf-8",
        f"Content-Length: {len(body)}",
        *(f"{name}: {value}" for name, value in reply.headers.items()),
    ]
    return "\r\n".join([*lines, "", ""]).encode(), body
