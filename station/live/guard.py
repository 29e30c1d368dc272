"""Keeps other web sites, and other users of this computer, away from the page and its button."""

import re
import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Any port, so that the page works through an SSH tunnel.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
# Plotly styles its plots inline, and saves a picture through a blob. The nonce is the report's.
_POLICY = (
    "default-src 'none'; script-src 'self' 'nonce-{nonce}'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_HEADERS = {
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def guarded(app: ASGIApp, token: str, nonce: str) -> ASGIApp:
    headers = _HEADERS | {"Content-Security-Policy": _POLICY.format(nonce=nonce)}

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(headers)
            await send(message)

        refusal = PlainTextResponse("Refused. Open the address that the station printed.", 403)
        await (app if _allowed(scope, token) else refusal)(scope, receive, send_with_headers)

    return guard


def _allowed(scope: Scope, token: str) -> bool:
    headers = Headers(scope=scope)
    host, origin = headers.get("host", ""), headers.get("origin")
    given = scope["path"].removeprefix("/").partition("/")[0]
    return (
        secrets.compare_digest(given.encode(errors="replace"), token.encode())
        # A site that points its own name at loopback still sends that name.
        and _LOOPBACK.fullmatch(host) is not None
        and (origin == f"http://{host}" or (origin is None and scope["method"] == "GET"))
    )
