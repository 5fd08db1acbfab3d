"""The tutorial shows what its commands print. After a change, `python -m tests.test_tutorial` updates it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from sparqlpkg.shipped import shipped
from tests.servers import free_ports

PAGE = Path(__file__).parents[1] / "docs" / "tutorial.md"
COMMAND = re.compile(r"^\$ (.*)\n(?:(?!\$ |```).*\n)*", re.MULTILINE)


def with_real_output(text, folder):
    for name in ("graph.ttl", "access.log"):
        shutil.copy(shipped("logs") / name, folder)
    environment = {name: value for name, value in os.environ.items() if name != "SPARQLPKG_WORKSPACE"}
    environment |= {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "COLUMNS": "110"}
    options = {"cwd": folder, "env": environment, "text": True, "stdout": subprocess.PIPE}
    (port,) = free_ports()

    def output(command):
        if " serve " not in command:
            shell = ["bash", "-o", "pipefail", "-c", command.replace(":8000", f":{port}")]
            return subprocess.run(shell, stderr=subprocess.STDOUT, check=True, timeout=300, **options).stdout
        shell = ["bash", "-c", f"exec {command} --port {port}"]
        server = servers.enter_context(subprocess.Popen(shell, stderr=subprocess.STDOUT, **options))
        servers.callback(server.terminate)
        return (server.stdout.readline() + server.stdout.readline()).replace(f":{port}", ":8000")

    with ExitStack() as servers:
        return COMMAND.sub(
            lambda found: f"$ {found[1]}\n{re.sub(' +$', '', output(found[1]), flags=re.M)}", text
        )


def test_the_tutorial_shows_real_output(tmp_path):
    if not shutil.which("curl"):
        pytest.skip("curl is absent")
    text = PAGE.read_text()
    assert len(COMMAND.findall(text)) >= 10
    assert with_real_output(text, tmp_path) == text


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(with_real_output(PAGE.read_text(), scratch))
