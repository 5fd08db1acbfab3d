"""How to reach an endpoint. Settings are stored; credentials never are."""

import base64
import hashlib
import math
import netrc
import os
import re
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlsplit

from sparqlpkg.errors import SourceError, UsageError

CREDENTIALS = "SPARQLPKG_SOURCE_TOKEN, SPARQLPKG_SOURCE_USER and SPARQLPKG_SOURCE_PASSWORD, or .netrc"
_SECRET_PARAMETER = re.compile(r"key$|token|passw|secret|^auth", re.IGNORECASE)
_PRINTABLE = re.compile(r"[ -~]*")


@dataclass(frozen=True)
class Settings:
    url: str
    graph: str | None = None  # the IRI of the one graph to read
    contact: str | None = None  # for the User-Agent
    rate: float | None = None  # the most requests a second
    connections: int = 1  # the most requests at a time
    timeout: float = 60  # seconds for a request, from connecting to the last byte
    connections_given: bool = False  # else 1 is only the default for fetching, and does not bind forwarding
    row_cap: int | None = None  # Virtuoso's, as `source` found it; 0 for none
    triples: int | None = None  # as `source` counted them; 0 if it could not

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not re.fullmatch(r"[!-~]+", self.url):  # it is not repeated: it may hold a password
            raise UsageError(
                "That is no endpoint's URL. One looks like https://example.org/sparql, in ASCII."
            )
        if "@" in parts.netloc or any(_SECRET_PARAMETER.search(name) for name, _ in parse_qsl(parts.query)):
            raise UsageError(f"The URL holds credentials, which would be stored. Give them in {CREDENTIALS}.")
        if not _PRINTABLE.fullmatch(self.contact or ""):
            raise UsageError("--contact must be one line of ASCII, such as an e-mail address or a URL.")
        for name in ("rate", "connections", "timeout"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise UsageError(f"--{name} must be a number above 0, not {value}.")

    @property
    def fingerprint(self) -> str:
        """What tells this graph from that of any other settings."""
        return hashlib.sha256(f"{self.url} {self.graph or ''}".encode()).hexdigest()


def authorization(url: str) -> tuple[str | None, tuple[str, ...]]:
    """The Authorization header for an endpoint, and the secrets that no message may repeat."""
    if token := os.environ.get("SPARQLPKG_SOURCE_TOKEN", "").strip():
        if not _PRINTABLE.fullmatch(token):
            raise UsageError("SPARQLPKG_SOURCE_TOKEN must be one line of ASCII.")
        return f"Bearer {token}", (token,)
    user, password = os.environ.get("SPARQLPKG_SOURCE_USER"), os.environ.get("SPARQLPKG_SOURCE_PASSWORD", "")
    if not user:
        user, password = _from_netrc(urlsplit(url).hostname or "")
    if not user:
        return None, ()
    encoded = base64.b64encode(f"{user}:{password}".encode()).decode()
    return f"Basic {encoded}", (encoded, password) if password else (encoded,)


def _from_netrc(host: str) -> tuple[str, str]:
    """Only an entry for this very host: a `default` one is not meant for any endpoint that is named."""
    try:
        user, _, password = netrc.netrc(os.environ.get("NETRC")).hosts.get(host, ("", "", ""))
    except OSError:
        return "", ""
    except netrc.NetrcParseError:  # its message may quote a password
        raise SourceError(
            "The .netrc file is malformed or open to other users. Mend it, or chmod 600."
        ) from None
    return user, password or ""
