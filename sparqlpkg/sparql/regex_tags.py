"""REGEX with a pattern such as ``"Oslo"@en``: an error in the standard, and a plain pattern for Virtuoso."""

from dataclasses import replace

from sparqlpkg.sparql.algebra import Call, Node, Query
from sparqlpkg.sparql.rewrite import rewrite
from sparqlpkg.sparql.terms import is_literal, literal, literal_parts


def without_regex_tags(query: Query) -> Query:
    def untagged(node: Node) -> Node:
        if isinstance(node, Call) and node.function == "REGEX":
            text, pattern, *flags = node.arguments
            if (
                isinstance(pattern, str)
                and is_literal(pattern)
                and (parts := literal_parts(pattern)).language
            ):
                return replace(node, arguments=(text, literal(parts.text), *flags))
        return node

    return rewrite(query, untagged)
