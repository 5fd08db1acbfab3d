"""Pocket copies."""

import json
import random
import zipfile

import pytest

import sparqlpkg
from sparqlpkg.summaries.pack import unpacked

ASKED = "SELECT ?city { <http://example.org/library/Kaori_Corvin> <http://example.org/library/bornIn> ?city }"


@pytest.fixture
def pack(workspace, tmp_path):
    workspace.pack("hot", tmp_path / "hot.pack")
    return tmp_path / "hot.pack"


def repacked(pack, change):
    with zipfile.ZipFile(pack) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(pack, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return pack


def manifest_with(**changes):
    return lambda members: members.update(
        {"manifest.json": json.dumps(json.loads(members["manifest.json"]) | changes)}
    )


def test_a_pack_answers_and_proves_without_a_workspace(workspace, pack, tmp_path):
    elsewhere = sparqlpkg.Workspace(tmp_path / "none")
    assert elsewhere.query(pack, ASKED) == workspace.query("hot", ASKED)
    assert elsewhere.query(pack, ASKED).answer == "complete"
    assert not elsewhere.path.exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda members: members.update({"triples.nt": members["triples.nt"][200:]}),
            "triples.nt is not what",
        ),
        (lambda members: members.update({"whole.json": b"[[null, null, null]]"}), "whole.json is not what"),
        (lambda members: members.pop("description.nt"), "holds just"),
        (lambda members: members.update({"../outside": b"x"}), "holds just"),
        (lambda members: members.update({"manifest.json": b"[]"}), "no JSON object"),
        (lambda members: members.update({"triples.nt": bytes(100_000_000)}), "claims a size"),
        (manifest_with(digests={"../../etc/hostname": ""}), "no manifest"),
        (manifest_with(recipe=7), "no manifest"),
        (manifest_with(format=3), "Upgrade"),
    ],
)
def test_a_damaged_pack_is_refused_with_the_cause(pack, change, words):
    with pytest.raises(sparqlpkg.Error, match=words), unpacked(repacked(pack, change)):
        pass


def test_any_changed_byte_is_harmless_or_refused(pack):
    rng, content, refused = random.Random(0), pack.read_bytes(), 0
    with unpacked(pack) as folder:
        good = {file.name: file.read_bytes() for file in folder.iterdir()}
    for at in [*rng.sample(range(len(content)), 60), *range(len(content) - 260, len(content), 2)]:
        pack.write_bytes(content[:at] + bytes([content[at] ^ rng.randrange(1, 256)]) + content[at + 1 :])
        try:
            with unpacked(pack) as folder:
                assert {file.name: file.read_bytes() for file in folder.iterdir()} == good
        except sparqlpkg.Error:
            refused += 1
    assert refused > 60


def test_a_foreign_file(cli, tmp_path):
    (file := tmp_path / "notes.txt").write_text("hello")
    assert "no sparqlpkg pack" in cli("query", file, "ASK {}", status=1).stderr
    assert "no file" in cli("query", "absent.pack", "ASK {}", status=1).stderr
