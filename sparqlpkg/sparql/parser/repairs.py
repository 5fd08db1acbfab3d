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

# Java's engines
SURROGATE_PAIR = "surrogate pair"

# What only the source can run. The algebra keeps the patterns, and not the meaning.
SPARQL_12 = "SPARQL 1.2"
LATERAL = "LATERAL"
LANGUAGE_PREDICATE = "language on predicate"
SOURCE_ONLY = frozenset({SPARQL_12, LATERAL, LANGUAGE_PREDICATE})

# Exports
URL_PARAMETERS = "URL parameters"
FLATTENED_COMMENT = "flattened comment"
ODD_SPACE = "odd space"
TIGHT_COMPARISON = "comparison without spaces"
GLUED_WORDS = "glued words"
# These change the text before it is parsed.
OF_TEXT = frozenset({URL_PARAMETERS, FLATTENED_COMMENT, ODD_SPACE, TIGHT_COMPARISON, GLUED_WORDS})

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
        SURROGATE_PAIR,
        *SOURCE_ONLY,
    }
)
