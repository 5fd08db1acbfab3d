"""Users and what they may see: ``token`` and ``forget``."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder


@dataclass(frozen=True)
class TokenResult:
    user: str | None = None
    token: str | None = None  # after `add`; it cannot be shown again
    revoked: int | None = None  # after `revoke`
    tokens: dict[str, int] | None = None  # after `list`: each user's number of tokens


@dataclass(frozen=True)
class Forgotten:
    user: str
    records: int
    summaries: int  # personal ones, the live one included
    tokens: int


def token(self: BaseWorkspace, action: str, user: str | None = None) -> TokenResult:
    """``add`` a token for a user; ``revoke`` one token, or all of a user's; or ``list`` who has any.

    Args:
        action: ``add``, ``revoke`` or ``list``.
        user: The user; for ``revoke``, a user or one token.
    """
    from sparqlpkg.workspace.live_folder import check_user
    from sparqlpkg.workspace.tokens import Tokens

    if action not in ("add", "revoke", "list"):
        raise UsageError(f"A token's action is add, revoke or list, not {action!r}.")
    if action == "list":
        return TokenResult(tokens=dict(Counter(Tokens(Folder.open(self.path).path).users())))
    if user is None:
        raise UsageError(f"Say for which user to {action} a token.")
    if action == "add":
        check_user(user)
    folder = Folder.open(self.path, create=action == "add")
    tokens, stored = Tokens(folder.path), folder.user(user)
    if action == "add":
        return TokenResult(stored, token=tokens.add(stored))
    if (holder := tokens.holder(user)) is not None:
        return TokenResult(holder, revoked=tokens.revoke(user))
    if revoked := tokens.revoke_all(stored):
        return TokenResult(stored, revoked=revoked)
    raise NotFoundError("That is neither a token nor a user who has one. See `sparqlpkg token list`.")


def forget(self: BaseWorkspace, user: str) -> Forgotten:
    """Erase a user's records, live model, personal summaries and tokens, also under a running server.

    Args:
        user: A name, an IP address or its hash.
    """
    from sparqlpkg.workspace.live_folder import LiveFolder
    from sparqlpkg.workspace.proxy_folder import ProxyFolder, Purge
    from sparqlpkg.workspace.tokens import Tokens

    folder = Folder.open(self.path)
    stored = folder.user(user)
    tokens = Tokens(folder.path).revoke_all(stored)  # first, so that no more queries come
    summaries = folder.repository().forget(stored)
    if any(one.manifest.answers for one in folder.repository().shared()):
        from sparqlpkg.workspace.cover.forgetting import forget_stored_answers

        forget_stored_answers(folder, stored)
    proxy = ProxyFolder(folder)
    proxied = proxy.forget(stored)[0] if proxy.path.exists() else 0
    records, live = LiveFolder(folder).forget(stored)
    records += proxied
    if not (records or summaries or live or tokens):
        raise NotFoundError(f"The workspace holds nothing of the user {user!r}. See `sparqlpkg stats`.")
    if proxy.path.exists():
        proxy.ask_to_purge(Purge(traces=True))
    return Forgotten(stored, records, summaries + live, tokens)
