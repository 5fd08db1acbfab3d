"""Each user's latest queries, kept in the server's memory for the time in which the model is behind."""

from collections import deque
from typing import NamedTuple

from sparqlpkg.live.config import LearningConfig

MOST_USERS, MOST_QUERIES = 256, 32
LONGEST = 8_000  # characters of a query


class Backlog(NamedTuple):
    """A user's latest queries, the oldest first."""

    config: LearningConfig
    epoch: str
    user: str
    learned: tuple[str, ...]
    unlearned: tuple[str, ...]


class RecentQueries:
    def __init__(self, config: LearningConfig) -> None:
        self._config, self._epoch = config, ""
        self._by_user: dict[str, deque[tuple[int, str]]] = {}  # the user who asked longest ago first

    def add(self, user: str, number: int, text: str) -> None:
        """`number` counts the queries of all users."""
        if len(text) <= LONGEST:
            queries = self._by_user[user] = self._by_user.pop(user, deque(maxlen=MOST_QUERIES))
            queries.append((number, text))
            if len(self._by_user) > MOST_USERS:
                del self._by_user[next(iter(self._by_user))]

    def backlog(self, user: str, learned: int) -> Backlog | None:
        """None if the queries up to the number `learned` are all that the user has asked."""
        queries = self._by_user.get(user)
        if not queries or queries[-1][0] <= learned:
            return None
        earlier = tuple(text for number, text in queries if number <= learned)
        later = tuple(text for number, text in queries if number > learned)
        return Backlog(self._config, self._epoch, user, earlier, later)

    def enter(self, epoch: str) -> None:
        """In a new epoch someone may have been forgotten, so nothing of the last one is kept."""
        if epoch != self._epoch:
            self._epoch, self._by_user = epoch, {}
