"""Lets in only the page that the printed link opens.

The token is the first part of every path, and not a cookie, which browsers would send to all ports of 127.0.0.1.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"

_POLICY = (
    *("default-src 'none'", "script-src 'self'", "style-src 'self'", "img-src 'self' data:", "connect-src 'self'"),
    *("base-uri 'none'", "form-action 'none'", "frame-ancestors 'none'", "require-trusted-types-for 'script'"),
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """Stands in front of an app, which is mounted under ``/token``."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app = app
        self._token = token
        self._hosts = {f"{HOST}:{port}", f"localhost:{port}"}
        self._ticket: str | None = secrets.token_urlsafe(24)
        self.link = f"http://{HOST}:{port}/{token}/"
        #: It leads to the link, once. Other users of a machine can read the arguments with which a browser is started.
        self.link_for_once = f"http://{HOST}:{port}/{self._ticket}/"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._in_its_place(scope) or self._app)(scope, receive, send_with_headers)

    def _in_its_place(self, scope: Scope) -> Response | None:
        """Return the answer to a request that must not reach the app."""
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts:
            return PlainTextResponse("The planner answers only to the address that it printed", 403)
        needs_an_origin = scope["method"] not in ("GET", "HEAD")
        if headers.get("origin") != f"http://{host}" and (needs_an_origin or "origin" in headers):
            return PlainTextResponse("The planner answers only to its own page", 403)
        offered = scope["path"].removeprefix("/").partition("/")[0].encode()
        if secrets.compare_digest(offered, self._token.encode()):
            return None
        if self._ticket and secrets.compare_digest(offered, self._ticket.encode()):
            self._ticket = None
            return RedirectResponse(f"/{self._token}/", 303)
        return PlainTextResponse("Open the link that owcsweep planner printed. Each start has a new one", 403)
