"""A catalogue, questions about it, and a proxy in front of it. Benchmarks use these too."""

from tests.builders import EX
from tests.server.serving import ask, caught_up, send, serve_process, served

BOOKS, FACETS = 300, 10


def catalogue(books=BOOKS):
    """Each book has an author and ten facets. Each author has a name."""
    for book in range(books):
        yield f"<{EX}book{book}>", f"<{EX}author>", f"<{EX}writer{book % 7}>"
        yield from ((f"<{EX}book{book}>", f"<{EX}facet{at}>", f'"{book}.{at}"') for at in range(FACETS))
    yield from ((f"<{EX}writer{writer}>", f"<{EX}name>", f'"Writer {writer}"@en') for writer in range(7))


def catalogue_file(folder, books=BOOKS):
    (folder / "catalogue.nt").write_text("".join(f"{s} {p} {o} .\n" for s, p, o in catalogue(books)))
    return folder / "catalogue.nt"


def facet_of(book, facet=0):
    return f"SELECT ?v {{ <{EX}book{book}> <{EX}facet{facet}> ?v }}"


def figures(url):
    return send(f"{url}/api/proxy").json()


def teach(url, query_about, books=range(40)):
    """Ask about one book after another, until the template's slices are held and checked."""
    for book in books:
        kind = ask(f"{url}/sparql", query_about(book)).kind
        caught_up(url)
        if kind == "complete":
            return
    raise AssertionError(f"it has not learned: {figures(url)['templates']}")


def proxied(workspace, **flags):
    return served(workspace, proxy=True, **{"budget": 1_000} | flags)


def proxy_process(workspace, *arguments, port=0):
    """Gives the process and its URL."""
    return serve_process(workspace, *arguments, command="proxy", port=port)
