"""The docs are true: their commands and programs run, their links lead somewhere, and nothing is left out."""

import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

import sparqlpkg
from docs import generate
from sparqlpkg.cli import main
from sparqlpkg.methods import METHODS, find_method
from sparqlpkg.methods.options import option_names
from sparqlpkg.shipped import shipped

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES if page.name not in generate.PAGES)
COMMANDS = {name: main.get_command(None, name) for name in main.list_commands(None)}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def example_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name in ("graph.ttl", "access.log"):
        shutil.copy(shipped("logs") / name, folder)
    workspace = sparqlpkg.Workspace(folder / "sparqlpkg-workspace")
    workspace.source(folder / "graph.ttl")
    workspace.ingest(folder / "access.log", jobs=1)
    workspace.summarize("hot", budget="20%")
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, example_folder, tmp_path):
    folder = shutil.copytree(example_folder, tmp_path / "here")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment.pop("SPARQLPKG_WORKSPACE", None)
    scripts = [
        ["bash", "-ec", block] for block in blocks(page, "sh") if re.search(r"(^|\| )sparqlpkg ", block, re.M)
    ]
    scripts += [[sys.executable, "-c", block] for block in blocks(page, "python")]
    for script in scripts:
        done = subprocess.run(
            script, cwd=folder, env=environment, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, f"{script[-1]}\n{done.stderr}"
        assert "Traceback" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_that_need_a_server_name_real_commands_and_flags(page):
    for line in "".join(blocks(page, "console")).replace("\\\n", " ").splitlines():
        if found := re.match(r"\$ (?:\w+=\S+ )*sparqlpkg (?:-w \S+ )?([a-z-]+)([^|#]*)", line):
            known = {
                flag for option in COMMANDS[found[1]].params for flag in option.opts + option.secondary_opts
            }
            assert set(re.findall(r" (--[a-z-]+)", found[2])) <= known, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


@pytest.mark.parametrize("name", generate.PAGES)
def test_a_reference_is_up_to_date(name):
    assert (ROOT / "docs" / name).read_text() == generate.PAGES[name](), "Run `make docs`."


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_is_documented_with_all_its_flags(name):
    command = COMMANDS[name]
    section = (ROOT / "docs" / "commands.md").read_text().split(f"\n### {name}\n")[1].split("\n#")[0]
    assert f"sparqlpkg {name}" in MANUAL
    assert f"sparqlpkg {name}" in command.help
    for option in command.params:
        if isinstance(option, click.Option) and not option.hidden:
            assert option.help and re.search(rf"^\| `[^`]*{option.opts[-1]}\b", section, re.M), option.opts


def test_every_environment_variable_is_documented():
    source = "".join(file.read_text() for file in (ROOT / "sparqlpkg").rglob("*.py"))
    names = set(re.findall(r'environ(?:\.get\(|\[)"(\w+)"', source))
    assert "SPARQLPKG_WORKSPACE" in names
    assert names <= set(re.findall(r"`(\w+)`", (ROOT / "docs" / "service.md").read_text()))


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"demo", "parse", "proxy", "serve"}))
def test_a_commands_flags_are_its_methods_keywords(name):
    keywords = inspect.signature(getattr(sparqlpkg.Workspace, name.replace("-", "_"))).parameters
    options = [option for option in COMMANDS[name].params if isinstance(option, click.Option)]
    assert {option.opts[-1][2:].replace("-", "_") for option in options} - {"json", "csv"} <= set(keywords)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_is_documented_with_all_its_options(name):
    for word in (name, *option_names(find_method(name).options)):
        assert f"`{word}`" in MANUAL or f"`{word.replace('_', '-')}`" in MANUAL
