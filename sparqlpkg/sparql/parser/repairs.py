"""The names of the repairs that turn a dialect, or a damaged export, into standard SPARQL."""

ASSUMED_PREFIX = "assumed prefix"
RELATIVE_IRI = "relative IRI"
INVALID_IRI = "invalid IRI"
INVALID_LANGUAGE = "invalid language tag"

# Virtuoso
COMMA = "comma in list"
MISSING_ALIAS = "missing alias"
BARE_ALIAS = "alias without brackets"
BRACKETED_VARIABLE = "variable in brackets"
AGGREGATE_SYNTAX = "aggregate syntax"
IMPLICIT_GROUPING = "implicit grouping"
REUSED_VARIABLE = "alias reuses variable"
COLUMN_POSITION = "column by position"
SUBQUERY_FROM = "FROM in subquery"
LIKE = "LIKE"
OPERATOR = "operator spelling"
BINDINGS = "BINDINGS"
BLANK_AS_VARIABLE = "blank node as variable"
REBOUND_VARIABLE = "BIND of bound variable"
COMPUTED_TERM = "expression in triple"
SHORT_CONSTRUCT = "CONSTRUCT WHERE with more than triples"
SUBQUERY_TEST = "subquery as test"
SCALAR_SUBQUERY = "subquery as value"
PATH_RANGE = "path range"
VENDOR_SYNONYM = "vendor name of built-in"
VENDOR_FUNCTION = "vendor function"
PRAGMA = "pragma"
SEMANTIC_PRAGMA = "pragma that changes answers"

# Blazegraph
NAMED_SUBQUERY = "named subquery"
QUERY_HINT = "query hint"

# Exports
URL_PARAMETERS = "URL parameters"
FLATTENED_COMMENT = "flattened comment"
ODD_SPACE = "odd space"
TIGHT_COMPARISON = "comparison without spaces"

# After one of these, the endpoint that was asked may have answered otherwise than the standard query does.
INEXACT = frozenset(
    {
        INVALID_IRI,
        INVALID_LANGUAGE,
        REBOUND_VARIABLE,
        COMPUTED_TERM,
        SCALAR_SUBQUERY,
        SUBQUERY_FROM,
        VENDOR_FUNCTION,
        SEMANTIC_PRAGMA,
        FLATTENED_COMMENT,
    }
)
