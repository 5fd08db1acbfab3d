"""A query as a client sent it."""

from typing import NamedTuple


class ClientQuery(NamedTuple):
    """Its text, and the protocol's dataset as IRIs without brackets."""

    text: str
    default_graphs: tuple[str, ...] = ()
    named_graphs: tuple[str, ...] = ()
