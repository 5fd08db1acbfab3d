"""Access tokens. Only their hashes are stored: a token is random, so a plain SHA-256 is enough."""

import hashlib
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.errors import DamagedError


class Tokens:
    """The file is read again whenever it has changed, so a running server sees a revocation at once."""

    def __init__(self, workspace: Path) -> None:
        self._file = workspace / "access" / "tokens.json"
        self._cached: tuple[object, dict[str, str]] = None, {}

    def holder(self, token: str) -> str | None:
        return self._holders().get(_hashed(token))

    def users(self) -> list[str]:
        """Each token's user."""
        return sorted(self._holders().values())

    def add(self, user: str) -> str:
        token = f"spk_{secrets.token_hex(24)}"
        self._change(lambda holders: holders | {_hashed(token): user})
        return token

    def revoke(self, token: str) -> int:
        return self._change(
            lambda holders: {key: user for key, user in holders.items() if key != _hashed(token)}
        )

    def revoke_all(self, user: str) -> int:
        if user not in self.users():
            return 0
        return self._change(lambda holders: {key: other for key, other in holders.items() if other != user})

    def _change(self, change: Callable[[dict[str, str]], dict[str, str]]) -> int:
        """Gives the number of tokens that went."""
        self._file.parent.mkdir(mode=0o700, exist_ok=True)
        with disk.locked(self._file.parent):
            for draft in self._file.parent.glob(f".*{disk.UNFINISHED}"):
                disk.remove(draft)
            before = self._holders()
            disk.write_json(self._file, {"tokens": (after := change(before))})
        return len(before) - len(after)

    def _holders(self) -> dict[str, str]:
        try:
            status = self._file.stat()
        except FileNotFoundError:
            return {}
        if (stamp := (status.st_ino, status.st_ctime_ns, status.st_size)) != self._cached[0]:
            holders = None
            with suppress(DamagedError):
                holders = disk.read_json(self._file).get("tokens")
            if not isinstance(holders, dict) or not all(isinstance(user, str) for user in holders.values()):
                raise DamagedError(f"{self._file} is damaged. Remove it and add the tokens again.")
            self._cached = stamp, holders
        return self._cached[1]


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
