"""What happens around every route: authentication, CORS, gzip, errors as text, and the count of responses."""

from dataclasses import dataclass

from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sparqlpkg.server.auth import Authenticator
from sparqlpkg.server.errors import error_response
from sparqlpkg.server.metrics import Metrics

_LEAST_GZIPPED = 1_000  # bytes; a smaller body fits in one packet as it is
_ALWAYS = [(b"x-content-type-options", b"nosniff")]
_EXPOSED = (
    b"Sparqlpkg-Answer, Sparqlpkg-Reason, Sparqlpkg-Cut, X-SPARQL-MaxRows, X-SQL-State, X-SQL-Message, "
    b"Age, Cache-Status, ETag"
)
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, HEAD, POST",
    "Access-Control-Allow-Headers": "Accept, Authorization, Cache-Control, Content-Type, If-None-Match",
    "Access-Control-Max-Age": "600",
}


@dataclass(frozen=True)
class Middleware:
    """An ASGI application around the routes. It leaves the `Caller` in the scope, under "caller", and the
    request's headers under "fields".
    """

    routes: ASGIApp
    authenticator: Authenticator
    metrics: Metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.routes(scope, receive, send)
        # Starlette would go through all headers for each one that is asked for. Of two, the first counts.
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"][::-1]}
        status, scope["fields"] = 0, headers
        added = _ALWAYS
        if cors := bool(self.authenticator.cors) and self.authenticator.allows(headers.get("origin")):
            origin = (b"access-control-allow-origin", headers["origin"].encode("latin-1"))
            added = [*added, origin, (b"access-control-expose-headers", _EXPOSED), (b"vary", b"Origin")]

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message.get("headers", ()), *added]
            await send(message)

        try:
            if cors and scope["method"] == "OPTIONS":
                await Response(status_code=204, headers=_PREFLIGHT)(scope, receive, send_with_headers)
            else:
                path = scope["path"].removeprefix(scope.get("root_path", ""))
                scope["caller"] = self.authenticator.identify(scope, headers, home_page=path == "/")
                if path != "/health":
                    scope["caller"].require()
                routes = self.routes
                if "gzip" in headers.get("accept-encoding", ""):
                    routes = GZipMiddleware(routes, _LEAST_GZIPPED, compresslevel=1)
                await routes(scope, receive, send_with_headers)
        except Exception as error:
            if status:
                raise
            await error_response(error)(scope, receive, send_with_headers)
        self.metrics.responded(status)
        return None
