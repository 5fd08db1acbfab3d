import bz2
import gzip
import io
import lzma
import random
import tarfile
import zipfile

import pytest
import zstandard

from sparqlpkg import Error, streams
from tests.workload.logs import saved

_RANDOM = random.Random(0)
TEXT = "".join(f"línea {_RANDOM.random()}\n" for _ in range(12_000)).encode()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(data):
    buffer, member = io.BytesIO(), tarfile.TarInfo("./logs/a.log")
    member.size = len(data)
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


PACKERS = {
    "tar": tarred,
    "tar.gz": lambda data: gzip.compress(tarred(data), 1),
    "gzip": gzip.compress,
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": zstandard.compress,
    "zip": lambda data: zipped({"a.log": data}),
    "stored zip": lambda data: zipped({"a.log": data}, zipfile.ZIP_STORED),
    "gzip in zip": lambda data: zipped({"a.gz": gzip.compress(data)}),
}


def content(path, encoding=None):
    with streams.inputs(path) as [found], found.open(encoding) as file:
        return file.read()


@pytest.mark.parametrize("kind", PACKERS)
def test_compression_is_told_from_content(tmp_path, caplog, kind):
    assert content(saved(tmp_path, "log", PACKERS[kind](TEXT))) == TEXT
    assert not caplog.text


@pytest.mark.parametrize("kind", PACKERS)
def test_a_cut_off_archive_gives_what_it_holds(tmp_path, caplog, kind):
    packed = PACKERS[kind](TEXT)
    read = content(saved(tmp_path, "log", packed[: len(packed) * 3 // 4]))
    assert len(read) > len(TEXT) // 4 and TEXT.startswith(read)
    assert "cut off" in caplog.text


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zstd"])
def test_concatenated_archives_are_read_to_the_end(tmp_path, kind):
    assert content(saved(tmp_path, "log", PACKERS[kind](b"a\n") + PACKERS[kind](b"b\n"))) == b"a\nb\n"


def test_a_zip_without_its_directory_gives_every_whole_member(tmp_path):
    packed = zipped({"a": TEXT, "b": b"second"})
    with streams.inputs(saved(tmp_path, "logs.zip", packed[:-30])) as found:
        assert [member.head(5) for member in found] == [TEXT[:5], b"secon"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings_become_utf8(tmp_path, encoding):
    assert content(saved(tmp_path, "log", gzip.compress(TEXT.decode().encode(encoding), 1))) == TEXT


def test_code_pages(tmp_path):
    assert streams.decode("é€".encode() + "é €".encode("cp1252") + b"\x81") == "é€é €\x81"
    path = saved(tmp_path, "log", "Москва".encode("cp1251"))
    assert content(path, "cp1251").decode() == "Москва"
    with pytest.raises(Error, match="no encoding"):
        content(path, "klingon")


def test_an_endless_line_is_cut_and_the_next_is_whole():
    data = b"a\n" + b"x" * (3 * streams.LONGEST_LINE) + b"\nb"
    first, endless, last = streams.lines(io.BytesIO(data))
    assert (first, last) == (b"a\n", b"b")
    assert streams.LONGEST_LINE < len(endless) < streams.LONGEST_LINE + 10
    assert b"".join(streams.blocks(io.BytesIO(data), 100)).count(b"\n") == 2


def test_folders_are_listed_in_natural_order_without_hidden_files(tmp_path):
    for name in ("u/q10.rq", "u/q2.rq", ".git/config", "u/.DS_Store", "A.NT.gz"):
        saved(tmp_path, name, "x")
    with streams.inputs(tmp_path) as found:
        assert [(str(f.relative), f.suffix) for f in found] == [
            ("A.NT.gz", ".nt"),
            ("u/q2.rq", ".rq"),
            ("u/q10.rq", ".rq"),
        ]


def test_a_missing_path_is_named(tmp_path):
    with pytest.raises(Error, match=r"no file or folder .*nothing"):
        streams.read_text(tmp_path / "nothing")
