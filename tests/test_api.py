"""The Python API, as an editor and a calling program see it."""

import errno
import inspect
import typing

import pytest

import sparqlpkg
from sparqlpkg import Workspace, errors, results

FUNCTIONS = {name: member for name, member in vars(Workspace).items() if not name.startswith("_")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_method_returns_a_public_type(name):
    returned = typing.get_type_hints(FUNCTIONS[name])["return"]
    for kind in typing.get_args(returned) or [returned]:
        assert kind.__name__ in results.__all__ and getattr(results, kind.__name__) is kind


@pytest.mark.parametrize("function", [*FUNCTIONS.values(), sparqlpkg.parse, sparqlpkg.create_app])
def test_each_argument_is_typed_and_described(function):
    for name in inspect.signature(function).parameters:
        assert name in typing.get_type_hints(function)
        assert name == "self" or f"\n    {name}: " in inspect.getdoc(function)


def test_the_public_errors_share_one_base():
    assert all(issubclass(getattr(errors, name), sparqlpkg.Error) for name in errors.__all__)


def test_an_error_of_the_system_becomes_one_of_ours(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(errors.FileError, match="file") as caught:
        Workspace(tmp_path / "file" / "workspace").token("add", "alice")
    assert caught.value.errno == errno.ENOTDIR
