"""Who may see the workbench: a browser on this machine that was given the token."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'self'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Guard:
    """Middleware that admits only local requests whose path begins with the token.

    A cookie would also go to every other server on this machine.
    """

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        given, _, path = scope["path"].removeprefix("/").partition("/")
        if self._admits(Headers(scope=scope), given):
            await self.app({**scope, "path": f"/{path}"}, receive, send_guarded)
        else:
            refusal = PlainTextResponse("Open the address that qis review has printed.", 403)
            await refusal(scope, receive, send_guarded)

    def _admits(self, headers: Headers, token: str) -> bool:
        hosts = [f"{name}:{self.port}" for name in ("127.0.0.1", "localhost")]
        origin = headers.get("origin")
        return (
            headers.get("host") in hosts
            and (origin is None or origin == f"http://{headers['host']}")
            and secrets.compare_digest(token.encode(errors="replace"), self.token.encode())
        )
