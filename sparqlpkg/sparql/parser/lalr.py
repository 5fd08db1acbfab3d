"""The LALR parser, whose tables are built once and then kept in the user's cache folder."""

import hashlib
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import lark
from lark.lexer import Lexer

from sparqlpkg.disk import replacing
from sparqlpkg.shipped import shipped

Tree = lark.Tree[lark.Token]
_CHECKSUM = hashlib.sha256().digest_size


class _Scanned(Lexer):
    """Hands lark the kinds of token that the scanner found. A token's `start_pos` is its number."""

    def __init__(self, _: object) -> None:
        pass

    def lex(self, kinds: Sequence[str]) -> Iterator[lark.Token]:  # type: ignore[override]
        return map(_token, kinds, range(len(kinds)))


@lru_cache(maxsize=1 << 14)  # trees share their leaves, which halves their memory
def _token(kind: str, number: int) -> lark.Token:
    return lark.Token(kind, kind, number)


def syntax_tree(kinds: Sequence[str]) -> Tree | int:
    """The tree of a sequence of terminals or, if there is none, the number of the first that does not fit."""
    tokens: Any = kinds
    try:
        return _parser().parse(tokens)
    except lark.UnexpectedToken as error:
        return len(kinds) if error.token.type == "$END" else error.token.start_pos or 0


@cache
def keywords() -> dict[str, str]:
    """The terminal of each keyword and sign in the grammar."""
    return {terminal.pattern.value: terminal.name for terminal in _parser().terminals}


@cache
def _parser() -> lark.Lark:
    return load_parser(_cache_folder())


def load_parser(folder: Path | None) -> lark.Lark:
    """The parser, through a cache in `folder` if that is usable."""
    grammar = (shipped("grammar") / "sparql.lark").read_text(encoding="utf-8")
    # The pickle names this module, so its name is part of the key.
    key = hashlib.sha256(f"{grammar}{__name__}{lark.__version__}{sys.version_info[:2]}".encode()).hexdigest()[
        :24
    ]
    path = folder / f"tables-{key}" if folder else None
    if path:
        with suppress(OSError):
            if _is_private(path.parent) and _is_private(path):
                stored = path.read_bytes()
                if hashlib.sha256(stored[_CHECKSUM:]).digest() == stored[:_CHECKSUM]:
                    return lark.Lark.load(io.BytesIO(stored[_CHECKSUM:]))
    parser = lark.Lark(grammar, parser="lalr", lexer=_Scanned)
    if path:
        with suppress(OSError):
            _store(parser, path)
    return parser


def _store(parser: lark.Lark, path: Path) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if _is_private(path.parent):
        tables = io.BytesIO()
        parser.save(tables)
        with replacing(path) as draft:
            draft.touch(mode=0o600)
            draft.write_bytes(hashlib.sha256(tables.getvalue()).digest() + tables.getvalue())


def _cache_folder() -> Path | None:
    folder = Path(os.environ.get("XDG_CACHE_HOME", ""))
    try:
        return (folder if folder.is_absolute() else Path.home() / ".cache") / "sparqlpkg"
    except RuntimeError:  # the user has no home
        return None


def _is_private(path: Path) -> bool:
    """Whether only this user can write there. The tables are a pickle, and loading one can run code."""
    status = path.stat()
    return hasattr(os, "getuid") and status.st_uid == os.getuid() and not status.st_mode & 0o022
