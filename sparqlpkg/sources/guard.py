"""The check before a client's text goes to an endpoint: it must not update, call another host or read files.

A text is judged by its tokens. That is enough only if the endpoint cuts it into the same ones. Where it may
not, or where we cannot parse the text, its strings and comments are scanned too, as if they were code.
"""

import re
from collections.abc import Iterator
from string import ascii_letters

from sparqlpkg.errors import RefusedError
from sparqlpkg.sources.profiles import Profile
from sparqlpkg.sparql.parser.constants import has_scheme
from sparqlpkg.sparql.parser.references import Reference, References

# A name may start with the mode of its value, as in <SHORT_OR_LONG::bif:rnd>.
_VIRTUOSO = re.compile(
    r"(?:\w++::)*+(?:bif:|sql:|http://www\.openlinksw\.com/schemas/(?:bif|sql)#)(.+)",
    re.IGNORECASE | re.DOTALL,
)
# Virtuoso exposes every SQL function and stored procedure. Only these are known to do nothing but compute.
_HARMLESS_FUNCTION = re.compile(
    r"""contains | spatial_(?:contains|intersects) | search_excerpt | rnk_scale | st_[a-z_]+ | haversine_deg_km
      | geometrytype | isgeometry | vector | aref | either | equ | neq | [gl]te? | coalesce | __(?:and|or|not)
      | exists | is(?:null|notnull|integer|numeric|string|double|float|iri_id) | __(?:min|max)(?:_notnull)?
      | sample | group_(?:concat|digest)(?:_distinct)? | stddev(?:_pop|_samp)? | var(?:_pop|_samp)?
      | abs | ceiling | floor | round | sign | mod | power | sqrt | exp | log(?:10)? | pi | rnd | rand
      | a?(?:sin|cos|tan) | atan2 | cot | degrees | radians | atoi | atof | number | bit_(?:and|or|xor|not|shift)
      | length | lower | upper | [lu]case | initcap | concat(?:enate)? | sub(?:string|seq) | left | right
      | [lr]?trim | replace | repeat | space | ascii | chr | locate | position | str(?:case)?str | strr?chr
      | strcontains | starts_with | ends_with | sprintf(?:_inverse)? | split_and_decode | charset_recode | md5
      | regexp_(?:match|like|parse|replace|substr|instr) | (?:en|de)code_base64 | now | getdate
      | cur(?:date|time|datetime) | date(?:add|diff|string) | string(?:date|time) | year | quarter | month(?:name)?
      | week | day(?:name|ofmonth|ofweek|ofyear) | hour | minute | second | timezone""",
    re.IGNORECASE | re.VERBOSE,
)
# How the IRIs start of other engines' functions and predicates that load code, read files or call a host.
_REACHING = (
    "java:",
    "http://jena.apache.org/ARQ/jsFunction",
    "http://jena.apache.org/ARQ/pythonFunction",
    *(
        f"http://jena.{host}/ARQ/function#{name}"
        for host in ("apache.org", "hpl.hp.com")
        for name in ("eval", "system", "context", "execTime", "print", "wait")
    ),
    *(
        f"http://www.w3.org/2005/xpath-functions{sign}{name}"
        for sign in ("#", "/#")
        for name in (
            "apply",
            "doc",
            "collection",
            "uri-collection",
            "unparsed-text",
            "json-doc",
            "environment",
        )
    ),
    "http://www.openlinksw.com/virtuoso/xslt",
    "http://www.openlinksw.com/xsltext",
    "http://www.bigdata.com/rdf/fts#",
    "http://www.ontotext.com/gpt/",
    "http://www.ontotext.com/js#",
    "http://www.ontotext.com/owlim/system#",
    "http://franz.com/ns/allegrograph/8.0.0/llm/",
)
_GUARDED = (
    *_REACHING,
    "bif:",
    "sql:",
    *(f"http://www.openlinksw.com/schemas/{one}#" for one in ("bif", "sql")),
)
_LOCAL_FILE = re.compile(r"(?:file|jar):", re.IGNORECASE)

# The value of some ends up in Virtuoso's SQL.
_HARMLESS_PRAGMA = re.compile(
    r"""(?: input:(?:inference|same-as|ifp|storage|(?:default|named)-graph-(?:uri|exclude)) \ ["']?[^\\"']*["']?
          | output:(?:format|dict-format|scalar-format|valmode|maxrows) \ ["']?[\w/+;. -]*["']?
          | sql:(?:describe-mode|signal-[a-z-]+|big-data-const|log-enable|(?:select|table)-option)
            \ ["']?[\w+, ]*["']? )""",
    re.IGNORECASE | re.VERBOSE,
)

# Some engines undo these escapes before they cut a text into tokens, so one can end a string or a comment.
_ESCAPE = re.compile(r"\\u+([0-9A-Fa-f]{4})|\\U(00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})")
_MOST_UNESCAPING = 4  # rounds
_STRUCTURAL = re.compile("[\0-\x7f\x85\u2028\u2029]")
_MAY_END_COMMENT = re.compile("[\0-\x08\x0b-\x1f\x85\u2028\u2029]")
_LONE_RETURN = re.compile("\r(?!\n)")  # which may not end one
_KEYWORD_IN_NAME = re.compile(r"service[^:]{0,300}:", re.IGNORECASE)
_BRACKETED = re.compile(r"<([^<>\s]*)>")
_SUSPICIOUS = re.compile(
    r"""service | define | defmacro | table_option | sponge | grab- | get:
      | (?:bif|sql)[:\#] | :: | java: | file: | jar:
      | (?<![a-z?$_]) (?: insert | delete | modify | load | clear | drop | create | alter | attach | detach
                        | (?: add | move | copy ) (?= [^a-z] | silent | graph | default )
                        | (?: base | soft | call | eval | exec ) (?![a-z]) )
      | \b (?:a?fn|js|fts): """,
    re.IGNORECASE | re.VERBOSE,
)


def check(text: str, names: References, profile: Profile, *, parsed: bool) -> bool:
    """Raises `RefusedError` unless the text may go to the engine. `parsed` says that it parses as it stands.

    Gives whether every engine is sure to read the text as `names` does.
    """
    if reason := next(_faults(names, profile), None):
        raise RefusedError(reason)
    if parsed and not _is_ambiguous(text, names):
        return True
    if names.form is None:
        raise RefusedError("Only a query is passed on: there is no SELECT, CONSTRUCT, DESCRIBE or ASK.")
    if word := _suspicious(text):
        why = (
            "has escapes, names or line breaks that engines read differently" if parsed else "does not parse"
        )
        raise RefusedError(f"The query {why}, and is not passed on because it holds {word[:60]!r}.")
    return False


def is_harmless(iri: str) -> bool:
    """Whether an endpoint stays within its graph when it calls this function, or computes this predicate."""
    if virtuoso := _VIRTUOSO.fullmatch(iri):
        return bool(_HARMLESS_FUNCTION.fullmatch(virtuoso[1]))
    return not iri.startswith(_REACHING)


def runs_service(profile: Profile, reference: Reference) -> bool:
    """Whether it is one of the engine's own, or a plain name in a namespace of those."""
    namespace = (reference.iri or "").rstrip(f"{ascii_letters}_")
    return f"<{reference.iri}>" in profile.services or f"<{namespace}" in profile.services


def _faults(names: References, profile: Profile) -> Iterator[str]:
    for name, value in names.pragmas:
        if not _HARMLESS_PRAGMA.fullmatch(f"{name} {value}"):
            yield f"The pragma {name[:60]} is refused: it may make an endpoint reach beyond its graph."
    based, optioned = "BASE" in names.words, "OPTION" in names.words
    for reference in names.found:
        role, iri, written = reference[:3]
        if role == "service":
            if not runs_service(profile, reference):
                yield "SERVICE is refused: sparqlpkg never has a host called that a query names."
        elif role in ("from", "from named"):
            if iri is not None and _LOCAL_FILE.match(iri):
                yield f"FROM {written[:200]} is refused: it may make an endpoint read a file."
        elif (iri is not None and not is_harmless(iri)) or (optioned and written.lower().startswith("get:")):
            yield f"{written[:200]} is refused: it may make an endpoint reach beyond its graph."
        elif role == "function" and (iri is None or not (has_scheme(iri) or _VIRTUOSO.match(iri))):
            yield f"The function {written[:200]} is refused: its full IRI is not known."
    if based:
        for reference in names.found:
            if names.words[reference.token - 1] == "BASE" and _may_start_guarded(
                reference.iri or "", based=True
            ):
                yield f"BASE {reference.written[:200]} is refused: it may hide a function that reaches out."


def _may_start_guarded(start: str, *, based: bool = False) -> bool:
    """Whether adding to an IRI can give one that is guarded. What is added to a base replaces its last part."""
    start = start[: start.rfind("/") + 1 or None] if based else start
    return bool(_LOCAL_FILE.match(start)) or any(
        one.startswith(start) or start.startswith(one) for one in _GUARDED
    )


def _is_ambiguous(text: str, names: References) -> bool:
    comments = "".join([one for one in names.constants if one[0] == "#"]) if "#" in text else ""
    if (
        names.redeclares
        or "\0" in text
        or _MAY_END_COMMENT.search(comments)
        or (comments and _LONE_RETURN.search(text))
    ):
        return True
    # Oxigraph ends a name at its second dot, and needs no space after a keyword: ex:a.b.SERVICEex:c { … }
    if any(
        names.words[one.token + 1 : one.token + 2] == ("{",) and _KEYWORD_IN_NAME.search(one.written)
        for one in names.found
        if one.written[:1] != "<"
    ):
        return True
    if "\\" not in text:
        return False
    if "\\" in names.words or any(_STRUCTURAL.match(_character(escape)) for escape in _ESCAPE.finditer(text)):
        return True
    iris, local_names = ([one for one in names.constants if one[0] == sort] for sort in "<:")
    return "\\" in _ESCAPE.sub("", "".join(iris)) or any("\\'" in one or "\\#" in one for one in local_names)


def _suspicious(text: str) -> str | None:
    """What would be refused if it were code, however the text is escaped."""
    for _ in range(_MOST_UNESCAPING):
        if found := _SUSPICIOUS.search(text):
            return found[0]
        for iri in (*_BRACKETED.findall(text), *(start for start in _REACHING if start in text)):
            if _may_start_guarded(iri):
                return f"<{iri}>"
        text, escapes = _ESCAPE.subn(_character, text)
        if not escapes:
            return None
    return "escapes of escapes"


def _character(escape: re.Match[str]) -> str:
    return chr(int(escape[1] or escape[2], 16))
