"""How output reads in a terminal."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from sparqlpkg.cli.layout import table_lines, wrapped
from sparqlpkg.cli.output import print_terms
from sparqlpkg.shipped import shipped

XSD = "http://www.w3.org/2001/XMLSchema#"


def in_terminal(program, *arguments, piped=False):
    """What a terminal of 80 columns receives, and what goes into a pipe if standard output is `piped`."""
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 80, 0, 0))
    environment = {name: value for name, value in os.environ.items() if name != "COLUMNS"} | {"TERM": "xterm"}
    with subprocess.Popen(
        [sys.executable, "-c", program, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE if piped else terminal,
        stderr=terminal,
        env=environment,
    ) as process:
        os.close(terminal)
        pipe, shown = process.stdout.read() if piped else b"", b""
        with suppress(OSError):  # Linux ends a terminal's output so
            while data := os.read(screen, 65536):
                shown += data
    os.close(screen)
    return shown.decode(), pipe.decode()


def test_tables_fit_the_terminal_through_a_pipe(workspace):
    workspace.ingest(shipped("logs") / "access.log", jobs=1)
    _, piped = in_terminal(
        "from sparqlpkg.cli import main; main()", "stats", "-w", workspace.path, piped=True
    )
    assert "Templates" in piped and max(map(cell_len, piped.splitlines())) == 80


def test_scores_keep_to_one_line_each(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    cli("source", shipped("logs") / "graph.ttl")
    cli("ingest", shipped("logs") / "access.log", "--jobs", 1)
    lines = cli("evaluate", "--method", "recent,random", "--budget", "1,000", "--jobs", 1).stdout.splitlines()
    assert [line.split()[:2] for line in lines[2:4]] == [["recent", "1,000"], ["random", "1,000"]]
    assert max(map(len, lines[:4])) <= 80 and "cache local" in lines[0]


def test_a_warning_has_a_line_of_its_own_beside_a_bar():
    shown, _ = in_terminal(
        "import logging, threading\n"
        "from sparqlpkg import progress\n"
        "from sparqlpkg.cli.output import talk_on_standard_error\n"
        "with talk_on_standard_error(), progress.bar('Reading', 10):\n"
        "    thread = threading.Thread(target=logging.getLogger('sparqlpkg.x').warning, args=['Cut off. ' * 10])\n"
        "    thread.start(); thread.join()\n"
    )
    visible = [
        re.sub(r"\x1b\[[\d;?]*\w", "", line.rpartition("\r\x1b[2K")[2]) for line in shown.split("\r\n")
    ]
    assert "Reading" in shown.partition("Warning")[0]
    assert visible[:2] == ["Warning:" + " Cut off." * 8, "Cut off. Cut off. "]


def test_a_command_in_a_sentence_is_not_broken():
    assert wrapped("List them with `sparqlpkg export-log --rejected`. Or not.", 36, "  ") == [
        "List them with",
        "  `sparqlpkg export-log --rejected`.",
        "  Or not.",
    ]


@given(
    st.integers(1, 9).flatmap(
        lambda n: st.lists(
            st.lists(st.text("ab 日`", max_size=90), min_size=n, max_size=n), min_size=2, max_size=4
        )
    ),
    st.integers(30, 120),
)
def test_a_table_fits_and_loses_no_text(texts, room):
    header, *rows = [["123,456", *row] for row in texts]
    lines = list(table_lines(header, rows, [True] + [False] * len(texts[0]), room))
    assert max(map(cell_len, lines)) <= room
    whole, copies = "\n".join(lines), 1 if any("─" in line for line in lines) else len(rows)
    assert whole.count("123,456") == len(rows) + copies
    for letter in "ab日`":
        assert whole.count(letter) == "".join(sum(rows, header * copies)).count(letter)


@pytest.mark.parametrize(
    ("term", "shown"),
    [
        (f'"1984"^^<{XSD}integer>', "1984"),
        (f'"-1.50E3"^^<{XSD}double>', "-1.50E3"),
        (f'"7"^^<{XSD}nonNegativeInteger>', "7"),
        (f'"true"^^<{XSD}boolean>', "true"),
        ('"1984"', '"1984"'),
        (f'"1984"^^<{XSD}gYear>', '"1984"^^xsd:gYear'),
        (f'"many"^^<{XSD}integer>', '"many"^^xsd:integer'),
        ("<http://xmlns.com/foaf/0.1/name>", "foaf:name"),
        ("<https://wb.example.org/entity/Q2>", "wd:Q2"),
        ("<http://www.wikidata.org/entity/Q2>", "<http://www.wikidata.org/entity/Q2>"),
    ],
)
def test_terms_are_shown_plainly(capsys, term, shown):
    print_terms(["?x"], [[term]], {"wd": "https://wb.example.org/entity/"})
    assert capsys.readouterr().out.splitlines()[2].strip() == shown
