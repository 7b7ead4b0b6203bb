"""The daemon's read-only HTTP server."""

import errno
import logging
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple

from mpc.config.daemon import Address
from mpc.errors import InputError

logger = logging.getLogger(__name__)

_MOST_CLIENTS = 32


class Response(NamedTuple):
    body: str
    status: HTTPStatus = HTTPStatus.OK
    content_type: str = "text/plain; charset=utf-8"


Routes = Mapping[str, Callable[[], Response]]


class HttpServer(socketserver.ThreadingTCPServer):
    """Serves `routes` from threads of its own, whatever the control loop is doing."""

    allow_reuse_address = True
    daemon_threads = True
    block_on_close = False
    request_queue_size = _MOST_CLIENTS

    def __init__(self, address: Address, routes: Routes) -> None:
        self.routes = routes
        self._places = threading.Semaphore(_MOST_CLIENTS)
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            super().__init__(address, _Handler)
        except OSError as error:
            remedy = "give an address of this machine"
            if error.errno in (errno.EADDRINUSE, errno.EACCES):
                remedy = "stop what uses the port, or give another"
            raise InputError(
                f"metrics.listen: cannot listen on {address} ({error.strerror}); {remedy}"
            ) from None
        self.address = Address(address.host, self.socket.getsockname()[1])
        threading.Thread(target=self.serve_forever, args=(0.2,), name="http", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """A flood of clients must not use up the threads and files that control needs."""
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            pass  # The client went away.
        finally:
            self._places.release()


class _Handler(BaseHTTPRequestHandler):
    server: HttpServer
    timeout = 10

    def version_string(self) -> str:
        return "gradostat"

    def do_GET(self) -> None:
        route = self.server.routes.get(self.path.partition("?")[0])
        try:
            response = route() if route else Response("no such page\n", HTTPStatus.NOT_FOUND)
        except Exception:
            logger.exception("Could not serve %s", self.path)
            response = Response("see the daemon's log\n", HTTPStatus.INTERNAL_SERVER_ERROR)
        self._send(response)

    def _refuse(self) -> None:
        self._send(Response("this server is read-only\n", HTTPStatus.METHOD_NOT_ALLOWED))

    do_HEAD = do_GET
    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each scrape would drown the log."""

    def _send(self, response: Response) -> None:
        body = response.body.encode()
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Allow", "GET, HEAD")
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
