"""Serves the viewer to this machine alone, and only to whoever has its address."""

from __future__ import annotations

import logging
import os
import re
import secrets
import socket

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mvpenc.errors import InputError
from mvpenc.viewer.routes import application
from mvpenc.viewer.showing import Showing

LOOPBACK = "127.0.0.1"
# Any port, because a tunnel may have another. A foreign name that resolves to this machine is what is kept out.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cross-origin-opener-policy", b"same-origin"),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-store"),
]
_LAST_REQUEST_SECONDS = 2


class Guard:
    """Passes on only requests for this machine whose path begins with the token, which it takes off."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._prefix = app, f"/{token}/".encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message = {**message, "headers": [*message["headers"], *_HEADERS]}
            await send(message)

        app, length = self._app, len(self._prefix)
        if not _OWN_HOST.fullmatch(Headers(scope=scope).get("host", "")):
            app = PlainTextResponse(f"This viewer answers only as {LOOPBACK} or localhost.", 403)
        elif not secrets.compare_digest(scope["path"].encode(errors="replace")[:length], self._prefix):
            app = PlainTextResponse("Open the whole address that mvpenc view printed.", 403)
        await app({**scope, "path": scope["path"][length - 1 :]}, receive, send_with_headers)


class Server:
    """It listens from the start, so its address may be opened before `run`."""

    def __init__(self, showing: Showing, port: int) -> None:
        try:
            self.socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise InputError(
                f"Cannot listen on port {port}: {cause}. Give another --port, or none for a free one."
            ) from None
        # Or a short answer waits for the browser to acknowledge its head.
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        token = secrets.token_urlsafe(24)
        self.address = f"http://{LOOPBACK}:{self.socket.getsockname()[1]}/{token}/"
        config = uvicorn.Config(
            Guard(application(showing), token),
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            access_log=False,
            log_level="error",
            timeout_graceful_shutdown=_LAST_REQUEST_SECONDS,
        )
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        """Until `stop`, or a signal, which is then raised again."""
        # A request that is cut off at the end is no error, though uvicorn prints a traceback for it.
        logging.getLogger("uvicorn.error").filters = [lambda _: not self._server.should_exit]
        with self.socket:
            self._server.run([self.socket])

    def stop(self) -> None:
        self._server.should_exit = True
