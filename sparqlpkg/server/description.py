"""The SPARQL 1.1 Service Description of an endpoint."""

from urllib.parse import quote

from sparqlpkg.engine.formats import serialize_rdf
from sparqlpkg.sparql.terms import RDF_TYPE

_FORMATS = (
    *("SPARQL_Results_JSON", "SPARQL_Results_XML", "SPARQL_Results_CSV", "SPARQL_Results_TSV"),
    *("Turtle", "N-Triples", "RDF_XML", "JSON-LD"),
)


def service_description(url: str, format: str) -> bytes:
    def sd(name: str) -> str:
        return f"<http://www.w3.org/ns/sparql-service-description#{name}>"

    endpoint = f"<{quote(url, safe=':/?&=%[]')}>"
    statements = [
        (RDF_TYPE, sd("Service")),
        (sd("endpoint"), endpoint),
        (sd("supportedLanguage"), sd("SPARQL11Query")),
        *((sd("resultFormat"), f"<http://www.w3.org/ns/formats/{name}>") for name in _FORMATS),
    ]
    return serialize_rdf(((endpoint, *statement) for statement in statements), format)
