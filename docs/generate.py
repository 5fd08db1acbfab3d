"""Writes commands.md from the command line's options, and reference.md from the library's docstrings."""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path

import click

import sparqlpkg
from sparqlpkg.cli import COMMANDS, main

NOTICE = "<!-- Written by `make docs`. Change the source, not this file. -->"


def cell(text):
    return " ".join(text.split()).replace("|", r"\|")


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines) if rows else ""


def page(*parts):
    return "\n\n".join(filter(None, parts)) + "\n"


def described(command, context):
    """The usage, the help text with its examples as code, and the options."""
    parts = [f"    {context.command_path} {' '.join(command.collect_usage_pieces(context))}"]
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        verbatim = paragraph.startswith("\b")
        parts.append(f"```text\n{paragraph[2:]}\n```" if verbatim else paragraph)
    options = (one.get_help_record(context) for one in command.params if isinstance(one, click.Option))
    return [
        *parts,
        table(("Option", "Meaning"), [(f"`{flag}`", text) for flag, text in filter(None, options)]),
    ]


def commands_page():
    top = click.Context(main, info_name="sparqlpkg")
    parts = [
        "# Commands",
        NOTICE,
        *described(main, top),
        "[The command line](command-line.md) explains budgets, times, output and the exit status.",
    ]
    for title, section in COMMANDS.items():
        parts.append(f"## {title}")
        for name in section:
            command = main.get_command(top, name)
            parts += [f"### {name}", *described(command, click.Context(command, top, info_name=name))]
    return page(*parts)


def signature(name, function):
    """Without types, which an editor shows better."""
    given = inspect.signature(function)
    parameters = [
        one.replace(annotation=one.empty) for one in given.parameters.values() if one.name != "self"
    ]
    text = f"{name}{inspect.Signature(parameters)}"
    return textwrap.fill(text, 110, initial_indent="    ", subsequent_indent="        ")


def function_section(name, function):
    summary, _, arguments = inspect.getdoc(function).partition("\n\nArgs:\n")
    rows = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", arguments, re.MULTILINE)
    returned = str(inspect.signature(function).return_annotation)
    types = [one for one in re.findall(r"\w+", returned) if one in sparqlpkg.results.__all__]
    return [
        f"### {name}",
        signature(name, function),
        summary,
        table(("Argument", "Meaning"), [(f"`{argument}`", text) for argument, text in rows]),
        types and f"Returns {' or '.join(f'`results.{one}`' for one in types)}.",
    ]


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    methods = [f"{name}()" for name, _ in inspect.getmembers(kind, inspect.isfunction)]
    return ", ".join(f"`{name}`" for name in (*fields, *methods) if name[0] != "_")


def reference_page():
    parts = [
        "# Python reference",
        NOTICE,
        "[Python](python.md) has the conventions and examples.",
        "## Functions",
    ]
    for name in ("parse", "create_app"):
        parts += function_section(name, getattr(sparqlpkg, name))
    parts += [
        "## Workspace",
        signature("Workspace", sparqlpkg.Workspace),
        inspect.getdoc(sparqlpkg.Workspace),
    ]
    for name, method in vars(sparqlpkg.Workspace).items():
        parts += function_section(name, method) if name[0] != "_" else []
    results = [(f"`{name}`", members(getattr(sparqlpkg.results, name))) for name in sparqlpkg.results.__all__]
    errors = [getattr(sparqlpkg.errors, name) for name in sparqlpkg.errors.__all__]
    rows = [
        (f"`{one.__name__}`", ", ".join(f"`{base.__name__}`" for base in one.__bases__), inspect.getdoc(one))
        for one in errors
    ]
    return page(
        *parts,
        "## Results",
        table(("In `sparqlpkg.results`", "Fields and methods"), results),
        "## Errors",
        table(("In `sparqlpkg.errors`", "Derives from", "Means"), rows),
    )


PAGES = {"commands.md": commands_page, "reference.md": reference_page}

if __name__ == "__main__":
    for file, write in PAGES.items():
        Path(__file__).with_name(file).write_text(write(), encoding="utf-8")
