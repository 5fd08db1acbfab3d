"""The sheets of an Excel workbook, each as CSV."""

import csv
import io
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import date, time, timedelta
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from sparqlpkg.errors import Error
from sparqlpkg.streams.chunks import chunks_from
from sparqlpkg.streams.input import Input
from sparqlpkg.streams.limits import TooComplexError, check_xml, on_disk

_MOST_GROWTH = 200  # times its size that a workbook may unpack to, beyond `_FREE`
_FREE = 50 << 20
_MOST_COLUMNS = 1000


def sheets(name: str, relative: PurePosixPath, file: IO[bytes], stack: ExitStack) -> Iterator[Input]:
    """Those that are not empty. A formula gives the value that was saved with it."""
    import openpyxl

    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    text = stack.enter_context(io.TextIOWrapper(copy, "utf-8", "replace", newline=""))
    writer, spans = csv.writer(text), {}
    try:
        room = _check(name, file)
        with (
            warnings.catch_warnings(action="ignore"),  # of styles and extensions, which are not needed
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
        ):
            for sheet in book.worksheets:
                start, written = copy.tell(), 0
                sheet.reset_dimensions()  # some programs state them wrongly
                for number, row in enumerate(sheet.iter_rows(values_only=True)):
                    cells = list(map(_text, row[:_MOST_COLUMNS]))
                    written += sum(map(len, cells))
                    # Cells can share one long text, and a row can claim any number.
                    if copy.tell() + sum(map(len, cells)) > room or number > 1 << 20:
                        raise _too_large(name)
                    writer.writerow(cells)
                text.flush()
                if written:
                    spans[sheet.title] = start, copy.tell() - start
    except Error:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes
        raise Error(
            f"{name} is a damaged workbook ({str(error)[:200]}). Save it again, or as CSV."
        ) from error
    for title, (start, size) in spans.items():
        shown = name if len(spans) == 1 else f"{name}/{title}"
        yield Input(shown, relative, size, partial(chunks_from, copy, start, size), is_sheet=True)


def _check(name: str, file: IO[bytes]) -> int:
    """Refuse a workbook whose parts are beyond the limits. Gives the bytes that its sheets may take."""
    parts = (archive := zipfile.ZipFile(file)).infolist()
    room = _FREE + _MOST_GROWTH * sum(part.compress_size for part in parts)
    if sum(part.file_size for part in parts) > room:
        raise _too_large(name)
    for part in parts:
        with archive.open(part) as content:
            if part.filename.endswith((".xml", ".rels")) and b"<!" in content.read(1 << 16):
                content.seek(0)
                with on_disk(content) as copy:
                    check_xml(copy, name)
    return room


def _too_large(name: str) -> Error:
    return TooComplexError(
        f"{name} is not read: it unpacks to over {_MOST_GROWTH} times its size. Save it as CSV."
    )


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).replace("_x000D_", "\r")  # Excel's escape for that character
