"""The read-only live view: `/`, `/data.json`, `/healthz` and `/metrics` over HTTP."""

import ipaddress
import logging
import os
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from weakref import WeakSet

from bisectnet.errors import BisectnetError, InputError

from . import metrics, page
from .follower import Follower

_log = logging.getLogger(__name__)


@contextmanager
def serving(folder: Path, host: str = "127.0.0.1", port: int = 0) -> Iterator[str]:
    """Serve the run in `folder` from a background thread, and yield the URL, which ends in "/".

    Port 0 picks a free one. The record need not exist yet. InputError if the address is unusable.
    """
    try:
        server = _Server(host, port, Follower(Path(folder)))
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(
            f"cannot serve the live view on {host}, port {port}:"
            f" {getattr(error, 'strerror', None) or error}; choose another port or address"
        ) from error
    thread = threading.Thread(target=server.serve_forever, args=(0.1,), name="live", daemon=True)
    with server:
        thread.start()
        try:
            yield server.url
        finally:
            server.shutdown()
            thread.join()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, host: str, port: int, follower: Follower) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        _sockets.add(self.socket)
        self.follower = follower
        self._host = host.lower()
        self._bound = ipaddress.ip_address(self.socket.getsockname()[0])

    @property
    def url(self) -> str:
        loopback = "::1" if self._bound.version == 6 else "127.0.0.1"
        host = loopback if self._bound.is_unspecified else str(self._bound)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.socket.getsockname()[1]}/"

    def welcomes(self, header: str) -> bool:
        """On loopback, a foreign Host is a web page that has pointed its own name at us."""
        if not self._bound.is_loopback:
            return True
        try:
            name = urlsplit(f"//{header}").hostname or ""
            return name in ("localhost", self._host) or ipaddress.ip_address(name).is_loopback
        except ValueError:
            return False

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # which is only a client that went away
            _log.exception("the live view could not answer a request")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def setup(self) -> None:
        _sockets.add(self.request)
        super().setup()

    def do_GET(self) -> None:
        status, kind, text = self._answer()
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", kind if ";" in kind else f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_GET

    def _answer(self) -> tuple[HTTPStatus, str, str]:
        if not self.server.welcomes(self.headers.get("Host", "localhost")):
            return HTTPStatus.FORBIDDEN, "text/plain", f"use {self.server.url}\n"
        follower = self.server.follower
        try:
            match self.path.partition("?")[0]:
                case "/":
                    return HTTPStatus.OK, "text/html", page.render(follower.data(), live=True)
                case "/data.json":
                    return HTTPStatus.OK, "application/json", follower.data()
                case "/healthz":
                    return HTTPStatus.OK, "text/plain", f"ok: {follower.status()}\n"
                case "/metrics":
                    return HTTPStatus.OK, metrics.CONTENT_TYPE, follower.metrics()
        except BisectnetError:
            return HTTPStatus.SERVICE_UNAVAILABLE, "text/plain", "no readable record\n"
        return HTTPStatus.NOT_FOUND, "text/plain", "try /, /healthz or /metrics\n"

    def version_string(self) -> str:
        return "bisectnet"

    def log_message(self, format: str, *args: Any) -> None:
        _log.debug(format, *args)


def _close_inherited() -> None:
    """A forked role must not keep the port, or a client's connection, open."""
    for inherited in _sockets:
        if (descriptor := inherited.detach()) >= 0:
            os.close(descriptor)


_sockets: WeakSet[socket.socket] = WeakSet()
os.register_at_fork(after_in_child=_close_inherited)
