"""Provide a TLS proxy with a self-signed certificate in front of a server on loopback."""

import contextlib
import select
import socket
import socketserver
import ssl
import subprocess
import threading

from tests.support.system import needs


class TlsFront(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, inner_port, folder, names="IP:127.0.0.1"):
        needs("openssl")
        self.certificate, key = folder / "certificate.pem", folder / "key.pem"
        kind = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        name = f"-subj /CN=camera -addext subjectAltName={names}"
        files = "-keyout", key, "-out", self.certificate
        subprocess.run(
            ["openssl", *kind.split(), *name.split(), *files], check=True, capture_output=True
        )
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.load_cert_chain(self.certificate, key)
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port, self.inner_port = self.server_address[1], inner_port
        threading.Thread(target=self.serve_forever, args=(0.05,)).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        with (
            contextlib.suppress(OSError),
            self.server.context.wrap_socket(self.request, server_side=True) as outer,
            socket.create_connection(("127.0.0.1", self.server.inner_port)) as inner,
        ):
            other = {outer: inner, inner: outer}
            while data := (ready := select.select(other, [], [])[0][0]).recv(1 << 16):
                other[ready].sendall(data)
            outer.unwrap()
