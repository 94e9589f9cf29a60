"""A test double of ours: it passes requests on to storage, and fails those that a test picks."""

import ssl
import threading
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPSConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

from doubles.certificates import LOOPBACK, Certificates

DROP = "close the connection at once"
LOSE_REPLY = "carry the request out, then close the connection"
CUT_SHORT = "send half of the reply"


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        stage = self.server.blobs.stage(self.command, self.path, self.headers)
        request = f"{stage} {unquote(self.path)}"
        self.server.requests.append(request)
        self.server.last_headers = self.headers
        fault = self.server.fault(request) or self.server.blobs.refusal(stage, self)
        self.close_connection = fault in (DROP, LOSE_REPLY, CUT_SHORT)
        if isinstance(fault, tuple):
            status, headers, content = (*fault, b"")[:3]
            content = b"" if self.command == "HEAD" else content
            self.reply(status, {"Content-Length": str(len(content)), **headers}, content)
        elif fault != DROP:
            with closing(self.server.connect()) as onward:
                onward.request(self.command, self.path, body, dict(self.headers))
                reply = onward.getresponse()
                content = reply.read()
            headers = {name.title(): value for name, value in reply.getheaders()}
            if headers.pop("Transfer-Encoding", None) or "Content-Length" not in headers:
                headers["Content-Length"] = str(len(content))
            if fault != LOSE_REPLY:
                self.reply(
                    reply.status, headers, content[: len(content) // 2] if fault else content
                )

    def reply(self, status, headers, content):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def handle(self):
        with suppress(OSError):  # The command hangs up when it fails or is killed.
            super().handle()

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


@contextmanager
def relay(blobs, ca_file, folder):
    """`fault` is a function from "stage path" to None, a constant or (status, headers, body)."""
    certificates, target = Certificates(folder), urlsplit(blobs.endpoint)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificates.certificate_file, certificates.key_file)
    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.blobs, trust = blobs, ssl.create_default_context(cafile=ca_file)
        server.connect = lambda: (
            HTTPSConnection(target.netloc, context=trust)
            if target.scheme == "https"
            else HTTPConnection(target.netloc)
        )
        server.url = f"https://{LOOPBACK}:{server.server_port}{target.path}"
        server.ca_file, server.requests = certificates.ca_file, []
        server.fault = lambda request: None
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()
