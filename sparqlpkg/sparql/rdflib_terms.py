"""Converting between our terms and rdflib's."""

import rdflib

from sparqlpkg.sparql.terms import Term, is_blank, is_iri, literal, literal_parts


def from_rdflib(node: object) -> Term:
    """What is no RDF term, such as a variable or a formula, becomes ``<>``, which is not valid."""
    if isinstance(node, rdflib.Literal):
        return literal(str(node), node.language, f"<{node.datatype}>" if node.datatype else None)
    if isinstance(node, rdflib.BNode):
        return f"_:{node}"
    return f"<{node}>" if isinstance(node, rdflib.URIRef) else "<>"


def to_rdflib(term: Term) -> rdflib.URIRef | rdflib.BNode | rdflib.Literal:
    """A literal keeps its spelling, so that it converts back to the same term."""
    if is_iri(term):
        return rdflib.URIRef(term[1:-1])
    if is_blank(term):
        return rdflib.BNode(term[2:])
    text, language, datatype = literal_parts(term)
    return rdflib.Literal(text, language, datatype and datatype[1:-1], normalize=False)
