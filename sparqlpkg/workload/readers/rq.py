"""A file of one query, or of several. In a folder, a subfolder is one user."""

import re
from collections.abc import Iterator

from sparqlpkg.streams import LONGEST_LINE, Input, decode
from sparqlpkg.workload.readers.lines import first_is_whole, has_several
from sparqlpkg.workload.readers.prologues import declared_in, with_prefixes
from sparqlpkg.workload.readers.reading import Reading, first_lines, is_whole_query, opens_query
from sparqlpkg.workload.record import Record

SUFFIXES = (".rq", ".sparql")

# Strings, IRIs and comments, in which braces and semicolons mean nothing.
_INERT = re.compile(r"""\\.|"(?:[^"\\\n]++|\\.)*+"|'(?:[^'\\\n]++|\\.)*+'|<[^<>\s{}]*+>|#.*""")
_LONG_QUOTES = re.compile(r"\"\"\"|'''")
_PROLOGUE = re.compile(r"(?:PREFIX\s+[\w.-]*:\s*<[^<>\s]*>\s*)+", re.IGNORECASE)
_NEVER_NESTED = re.compile(r"(?:PREFIX|BASE|ASK|CONSTRUCT|DESCRIBE)\s", re.IGNORECASE)
_CONTINUATION = re.compile(r"[{}?]|WHERE\b", re.IGNORECASE)
_RULE = re.compile(r"\s*(?:;|-{3,}|={3,})\s*")


def recognizes(head: str) -> bool:
    """Whether a query runs over several lines. One that does not is the start of a log of `lines`."""
    lines = [line for line in first_lines(head) if not line.startswith("#")]
    if not opens_query(head) or not lines:
        return False
    return is_script(head) or (len(lines) > 1 and not has_several(head) and not first_is_whole(lines))


def is_script(head: str) -> bool:
    """Whether one-line queries share the prefixes above them, or end in semicolons."""
    lines = [line for line in first_lines(head) if not line.startswith("#")]
    ended = [line.endswith(";") for line in lines if is_whole_query(line)]
    return bool(ended) and (2 * sum(ended) >= len(ended) or _PROLOGUE.fullmatch(lines[0]) is not None)


def has_continuations(head: str) -> bool:
    """Whether some query runs over several lines, though others may not."""
    return any(map(_CONTINUATION.match, first_lines(head)))


def user_of(source: Input) -> str | None:
    folders = source.relative.parent.parts
    return folders[0] if folders else None


def read(source: Input, reading: Reading) -> Iterator[Record]:
    user, prefixes = user_of(source), dict[str, str]()
    if user:
        reading.take("user", "the subfolder")
    is_list = has_several(decode(source.head(encoding=reading.encoding)))
    for first, whole in _queries(reading.lines(source)):
        prefixes |= declared_in(whole)
        line, text = _bare(first, whole) if is_list else (first, whole)
        yield Record(
            with_prefixes(text, prefixes), user, file=source.name, line=line, key=f"{source.relative}:{line}"
        )


def _bare(first: int, text: str) -> tuple[int, str]:
    """A query of one line without the lines around it, as a log of `lines` has it, so that it is the same query."""
    lines = enumerate(map(str.strip, text.split("\n")), first)
    own = [(n, line) for n, line in lines if line and line[0] != "#" and not _PROLOGUE.fullmatch(line)]
    return own[0] if len(own) == 1 else (first, text)


def _queries(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """A query ends where its braces are closed and a semicolon, a rule or the start of another follows."""
    kept: list[str] = []
    first, size, depth, has_body, quoted = 1, 0, 0, False, False
    comments = 0  # the last lines kept, which belong to the next query if there is one
    for number, line in enumerate(lines, 1):
        is_next = (
            has_body if depth == 0 else _NEVER_NESTED.match(line)
        )  # so a lost brace costs one query only
        if is_next and not quoted and opens_query(line):
            end = len(kept) - comments
            yield first, "".join(kept[:end])
            kept, first, size, depth, has_body = kept[end:], number - comments, 0, 0, False
        if size > LONGEST_LINE:
            continue
        code, quoted = _code(line, quoted)
        depth += code.count("{") - code.count("}")
        has_body = has_body or "}" in code or re.search(r"(?<![\w:?$])describe\b", code, re.I) is not None
        if has_body and depth == 0 and not quoted:
            if _RULE.fullmatch(line):
                line = "\n"
            elif code.rstrip().endswith(";"):
                line = line[: code.rindex(";")] + line[code.rindex(";") + 1 :]
        comments = comments + 1 if line.lstrip().startswith("#") and not quoted else 0
        kept.append(line)
        size += len(line)
    yield first, "".join(kept)


def _code(line: str, quoted: bool) -> tuple[str, bool]:
    """The line with spaces for what is inert, and whether it ends within a long string."""
    parts = []
    for at, part in enumerate(
        _LONG_QUOTES.split(line) if quoted or not line.lstrip().startswith("#") else ()
    ):
        quoted ^= at > 0
        parts.append(" " * len(part) if quoted else _INERT.sub(lambda found: " " * len(found[0]), part))
    return "   ".join(parts), quoted
