"""The demo, from the checkout and from an installed wheel."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_wheel_holds_all_that_the_demo_and_the_page_need(tmp_path):
    pytest.importorskip("hatchling")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)  # by way of the sdist
    venv.create(environment := tmp_path / "environment")
    python = environment / "bin" / "python"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
    )
    # The dependencies are borrowed, so that the test needs no network. They come after the wheel's own files.
    (site,) = environment.glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = {
        "cwd": tmp_path,
        "env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"},
    }
    assert str(site) in run(python, "-c", "import sparqlpkg; print(sparqlpkg.__file__)", **options)

    shown = run(environment / "bin" / "sparqlpkg", "demo", **options)
    for words in ("generated", "complete: 1 row", "partial:", "demand", "Try next"):
        assert words in shown
    run(environment / "bin" / "sparqlpkg", "-w", "sparqlpkg-demo", "report", "report.html", **options)
    for file in (ROOT / "sparqlpkg" / "server" / "page" / "static").rglob("*"):
        assert (site / file.relative_to(ROOT)).exists()


def test_the_demo_leaves_a_workspace_in_use_alone(cli, workspace):
    workspace.path.mkdir()
    (workspace.path / "workspace.json").write_text("{}")
    assert "in use" in cli("demo", status=2).stderr
    assert [file.name for file in workspace.path.iterdir()] == ["workspace.json"]


def test_help_loads_no_heavy_library():
    program = "import sys, sparqlpkg.cli, sparqlpkg.workspace; print(*sys.modules)"
    heavy = {"numpy", "pyarrow", "duckdb", "lark", "pyoxigraph", "rich", "rdflib"}
    assert not heavy & set(run(sys.executable, "-c", program).split())
