"""The rate limit. It holds across threads, processes and machines, by files in a folder that they share."""

import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from zlib import crc32

from filelock import FileLock, Timeout

from sparqlpkg.errors import SourceError
from sparqlpkg.sources.endpoint.settings import Settings

logger = logging.getLogger(__name__)

LONGEST_WAIT = 600  # seconds; an endpoint that asks for more is given up for now, except by a build
_WORTH_A_WARNING = 30
_LONGEST_SPACING = 10
_RECOVERY = 0.9  # each reply shortens the time between requests by this factor
_LONGEST_PAUSE = 86_400
POLL = 0.005  # seconds between tries for a lock


class RateLimiter:
    """At most `connections` requests at a time, `rate` a second, and none while the endpoint asks for a pause.

    A connection is a lock, which ends with its process. The file `not-before` has the next request's time.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder = folder / f"pace-{crc32(settings.url.encode()):08x}"  # a pause is one endpoint's
        self._not_before = self.folder / "not-before"
        self.rate, self.connections = settings.rate, settings.connections
        self._spacing = self._last_reply = 0.0

    @contextmanager
    def turn(self, deadline: float | None, patient: bool = False) -> Iterator[None]:
        """Wait until a request may be sent, and hold its connection. `deadline` is on the monotonic clock."""
        if patient:
            time.sleep(max(self._last_reply + self._spacing - time.monotonic(), 0))
        with ExitStack() as held:
            self._take_connection(held, math.inf if deadline is None else deadline)
            while (wait := self.claim()) > 0:
                if patient and wait > _WORTH_A_WARNING:
                    logger.warning("The endpoint asks for a pause. Waiting %s s.", f"{math.ceil(wait):,}")
                if not patient and wait > (LONGEST_WAIT if deadline is None else deadline - time.monotonic()):
                    raise SourceError(
                        f"The endpoint may not be asked for another {math.ceil(wait):,} s. Try again then; "
                        "what was fetched is kept."
                    )
                time.sleep(wait)
            yield

    def throttled(self, seconds: float) -> None:
        """Pause, and from then on leave time between requests. Each throttled one can count toward a ban."""
        self.pause(seconds)
        self._spacing = min(max(2 * self._spacing, seconds), _LONGEST_SPACING)

    def succeeded(self) -> None:
        self._spacing, self._last_reply = self._spacing * _RECOVERY, time.monotonic()

    def pause(self, seconds: float) -> None:
        """Hold back everyone's requests."""
        with self._lock("not-before"):
            self._write(max(self._read(), time.time() + min(seconds, _LONGEST_PAUSE)))

    def try_connection(self, held: ExitStack) -> bool:
        """Take a connection until `held` ends, if one is free."""
        for number in range(self.connections):
            with suppress(Timeout):
                held.enter_context(self._lock(f"connection-{number}").acquire(blocking=False))
                return True
        return False

    def _take_connection(self, held: ExitStack, deadline: float) -> None:
        while not self.try_connection(held):
            if time.monotonic() > deadline:
                raise SourceError("The endpoint is busy with earlier requests. See `source --connections`.")
            time.sleep(POLL)

    def claim(self) -> float:
        """The seconds still to wait. If there are none, this moment is ours."""
        if not self.rate and not os.access(self._not_before, os.F_OK):  # there never was a pause
            return 0
        with self._lock("not-before"):
            now = time.time()
            wait = self._read() - now
            if wait <= 0 and self.rate:
                self._write(now + 1 / self.rate)
            return wait

    def _lock(self, name: str) -> FileLock:
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / f"{name}.lock", poll_interval=POLL)

    def _read(self) -> float:
        try:
            return int(self._not_before.read_bytes()) / 1e6
        except (FileNotFoundError, ValueError):
            return 0

    def _write(self, moment: float) -> None:
        self._not_before.write_text(str(math.ceil(moment * 1e6)))
