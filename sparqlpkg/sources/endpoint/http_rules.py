"""What holds for every request to an endpoint, whichever client sends it: credentials, redirects and errors."""

import re
import time
from dataclasses import dataclass
from email.message import Message
from email.utils import parsedate_to_datetime
from urllib.parse import urljoin, urlsplit

from sparqlpkg.errors import Error, LimitError, QueryError, SourceError
from sparqlpkg.sources.endpoint.settings import CREDENTIALS, Settings, authorization
from sparqlpkg.version import __version__

CONNECT_TIMEOUT = 5  # seconds
SUCCESSES = (200, 203, 206)

_REDIRECTS = 5
_ROUNDING = 1  # seconds; Wikidata rounds Retry-After down
_ECHO = "SPARQL-QUERY:"  # how an error of Blazegraph starts
_TIMED_OUT = re.compile(r"time.?out|timed.out", re.IGNORECASE)
_ABOUT_THE_QUERY = re.compile(r"^Virtuoso \w+ Error|query|function|not supported", re.IGNORECASE)


class TimedOutError(LimitError, SourceError):
    """No reply in time. Either the query is too heavy or the endpoint hangs: from here they look alike."""


class PassingError(SourceError):
    """A fault that may be gone at the next attempt."""

    def __init__(self, message: str, *, pause: float | None = None) -> None:
        super().__init__(message)
        self.pause = pause  # the seconds for which the endpoint wants no request


@dataclass(frozen=True)
class HttpReply:
    status: int
    headers: Message
    body: bytes
    broken: bool = False  # the transfer ended early


@dataclass(frozen=True)
class Hop:
    """Where a request goes next, and the Authorization header that may go there."""

    url: str
    credentials: str | None
    redirects: int = 0


class HttpRules:
    def __init__(self, settings: Settings) -> None:
        self.url = settings.url
        credentials, self.secrets = authorization(settings.url)
        self.first_hop = Hop(settings.url, credentials)
        self.agent = f"sparqlpkg/{__version__}" + (f" ({settings.contact})" if settings.contact else "")

    def next_hop(self, hop: Hop, reply: HttpReply) -> Hop | None:
        """None if the reply is no redirect. Credentials never follow one to another origin."""
        if reply.status not in (301, 302, 303, 307, 308):
            if reply.status in (401, 403) and hop.credentials != self.first_hop.credentials:
                raise SourceError(
                    f"{self.url} redirects to another origin, which is sent no credentials. "
                    f"If you trust it, make {self.quote(hop.url)} the source."
                )
            return None
        if hop.redirects == _REDIRECTS:
            raise SourceError(f"{self.url} redirects more than {_REDIRECTS} times. Check the URL.")
        try:
            url = urljoin(hop.url, reply.headers.get("Location", ""))
            return Hop(url, hop.credentials if _origin(url) == _origin(self.url) else None, hop.redirects + 1)
        except (ValueError, KeyError):
            raise SourceError(f"{self.url} redirects to something that is not HTTP.") from None

    def error(self, reply: HttpReply, backoff: float) -> Error:
        """What a reply that is no success means. `backoff` is the pause where the endpoint names none."""
        status, text = reply.status, reply.body[:100_000].decode(errors="replace")
        said = "" if reply.headers.get_content_type() == "text/html" else self.quote(_cause(text))
        message = f"{self.url} replied {status}{': ' * bool(said)}{said.rstrip('.')}."
        wait = _retry_after(reply.headers.get("Retry-After"))
        if wait is None and (status in (408, 504) or (status in (429, 500, 503) and _TIMED_OUT.search(text))):
            return TimedOutError(message)
        if status == 429 or (status == 503 and wait is not None):
            pause = backoff if wait is None else wait + _ROUNDING
            return PassingError(f"{message} Slow down with `source --rate`.", pause=pause)
        about_the_query = text.startswith(_ECHO) or _ABOUT_THE_QUERY.search(said)
        if status in (400, 413, 414, 422, 501) or (status == 500 and about_the_query):
            return QueryError(message)
        if status >= 500:
            return PassingError(f"{message} Try again later.")
        if status in (401, 403):
            return SourceError(
                f"{message} Give credentials in {CREDENTIALS}; or it may want `source --contact`."
            )
        return SourceError(f"{message} Check that this is the URL for SPARQL queries.")

    def unreachable(self, error: Exception) -> PassingError:
        cause = self.quote(str(getattr(error, "reason", error)))
        return PassingError(f"{self.url} does not answer ({cause}). Check the URL and that it is up.")

    def too_slow(self, seconds: float) -> TimedOutError:
        return TimedOutError(f"{self.url} gave no whole reply within {seconds:.3g} s.")

    def quote(self, text: str) -> str:
        """Some of what a server said, on one line."""
        for secret in self.secrets:
            text = text.replace(secret, "***")
        return " ".join(text.split())[:300]


def _cause(text: str) -> str:
    """The part of an error's body that tells why. Blazegraph echoes the whole query before it."""
    if text.startswith(_ECHO) and (trace := re.search(r"^java\.\S+Exception.*", text, re.MULTILINE)):
        return re.sub(r"java\.util\.concurrent\.ExecutionException: ", "", trace[0])
    return text.split("\n\n")[0]


def _origin(url: str) -> tuple[str, str | None, int]:
    parts = urlsplit(url)
    usual = {"http": 80, "https": 443}[parts.scheme]
    return parts.scheme, parts.hostname, parts.port or usual


def _retry_after(header: str | None) -> float | None:
    """Seconds from now. The header is those, or a date."""
    if header is None:
        return None
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0)
    except ValueError:
        return None
