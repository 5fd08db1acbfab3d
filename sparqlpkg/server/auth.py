"""Authentication: who may see what. A user's summary reveals their interests, so every request passes here."""

import base64
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.types import Scope

from sparqlpkg.server.messages import HttpError
from sparqlpkg.server.settings import is_loopback
from sparqlpkg.workspace.tokens import Tokens

_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[^\s:/@\[\]]+)(?::[0-9]*)?")


@dataclass(frozen=True)
class Caller:
    user: str | None = None  # whose token it showed
    owner: bool = False  # it is on this machine and needs no token
    admitted: bool = True

    def may_see(self, user: str | None) -> bool:
        """Whether it may see a user's data or, for None, what is shared."""
        return self.admitted and (user is None or self.owner or user == self.user)

    def require(self, user: str | None = None) -> None:
        if not self.may_see(user):
            if self.user is None:
                raise unauthorized("This needs a token. Make one with `sparqlpkg token add USER`.")
            raise HttpError("This token opens only its own user's data and the shared summaries.", 403)


OWNER, VISITOR, STRANGER = Caller(owner=True), Caller(), Caller(admitted=False)


def unauthorized(message: str) -> HttpError:
    """Basic comes first because it makes a browser ask for the token."""
    return HttpError(message, 401, {"WWW-Authenticate": 'Basic realm="sparqlpkg", Bearer realm="sparqlpkg"'})


@dataclass(frozen=True)
class Authenticator:
    tokens: Tokens
    exposed: bool  # even a request from this machine needs a token
    public: bool
    cors: frozenset[str]

    def allows(self, origin: str | None) -> bool:
        return origin is not None and ("*" in self.cors or origin.lower() in self.cors)

    def identify(self, scope: Scope, headers: Mapping[str, str], *, home_page: bool) -> Caller:
        """Raises `HttpError` for a page of another origin and for a false token.

        Another site may link to the `home_page`, since it cannot read the page that opens.
        """
        origin = headers.get("origin")
        linked = home_page and headers.get("sec-fetch-dest") == "document"
        foreign = not linked and _is_foreign(headers)
        if foreign and not self.allows(origin):
            raise HttpError("Pages of other origins are refused. Allow one with --cors ORIGIN.", 403)
        trusted = not foreign or (origin or "").lower() in self.cors  # `--cors *` trusts nobody
        if credentials := headers.get("authorization"):
            return self._holder(credentials, trusted)
        client = scope.get("client")
        if self.exposed or self.public or (client and is_loopback(client[0]) is False):
            return VISITOR if self.public else STRANGER
        if not _names_this_machine(headers.get("host"), scope):
            raise HttpError(
                "The Host header must name this machine. Behind a proxy, use --require-token or --public.",
                403,
            )
        return OWNER if trusted else VISITOR

    def _holder(self, credentials: str, trusted: bool) -> Caller:
        scheme, _, token = credentials.partition(" ")
        scheme, token = scheme.lower(), token.strip()
        if scheme == "basic" and trusted:  # a browser adds these by itself, whichever page asks
            with suppress(ValueError):
                name, _, password = base64.b64decode(token).decode().rpartition(":")
                scheme, token = "bearer", password or name
        if scheme == "bearer" and (user := self.tokens.holder(token)) is not None:
            return Caller(user)
        raise unauthorized("The token is unknown or was revoked.")


def _is_foreign(headers: Mapping[str, str]) -> bool:
    """Whether a browser sent this for a page of another origin. An image or a link comes without Origin."""
    if headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        return True
    page = headers.get("origin") or headers.get("referer")
    try:
        return page is not None and urlsplit(page).netloc.lower() != headers.get("host", "").lower()
    except ValueError:
        return True


def _names_this_machine(host: str | None, scope: Scope) -> bool:
    """A page whose own name was pointed at 127.0.0.1 is of the same origin, but sends that name as Host."""
    if host is None:
        return True  # every browser sends one
    match, server = _HOST.fullmatch(host.lower()), scope.get("server")
    return match is not None and bool(is_loopback(match[1]) or (server and match[1] == server[0]))
