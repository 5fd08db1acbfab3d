// RDF terms: reading them from N-Triples, and shortening IRIs.

const TRIPLE = /^(\S+)\s+(\S+)\s+(.*\S)\s*\.$/s;
const LITERAL = /^"(.*)"(?:@(\S+)|\^\^<(\S+)>)?$/s;
const ESCAPES = { t: "\t", b: "\b", n: "\n", r: "\r", f: "\f" };

export const known = { prefixes: {} }; // those that the server assumes

// A name that still holds a slash would be no easier to read than its IRI.
export function short(iri, prefixes = known.prefixes) {
  const fits = ([, namespace]) => namespace && iri.startsWith(namespace) && !iri.includes("/", namespace.length);
  const [prefix, namespace] = Object.entries(prefixes).filter(fits).sort((a, b) => b[1].length - a[1].length)[0] ?? [];
  return namespace ? `${prefix}:${iri.slice(namespace.length)}` : iri;
}

// The IRIs in a slice or a sentence, under their prefixes.
export const shortAll = (text, prefixes) =>
  text.replace(/<([^<>\s]+)>/g, (term, iri) => (short(iri, prefixes) === iri ? term : short(iri, prefixes)));

// N-Triples in the form of SPARQL's JSON results. Any engine may have written them, with tabs and comments.
export function readTriples(text) {
  const lines = text.split(/[\r\n]+/).map((line) => line.trim());
  const bindings = lines.filter((line) => line && !line.startsWith("#")).map((line) => {
    const [subject, predicate, object] = TRIPLE.exec(line).slice(1).map(readTerm);
    return { subject, predicate, object };
  });
  return { head: { vars: ["subject", "predicate", "object"] }, results: { bindings } };
}

function readTerm(text) {
  if (text.startsWith("<")) return { type: "uri", value: unescaped(text.slice(1, -1)) };
  if (text.startsWith("_")) return { type: "bnode", value: text.slice(2) };
  const [, quoted, language, datatype] = LITERAL.exec(text);
  return { type: "literal", value: unescaped(quoted), "xml:lang": language, datatype };
}

function unescaped(text) {
  return text.replace(/\\(u\w{4}|U\w{8}|.)/g, (_, escape) =>
    escape.length > 1 ? String.fromCodePoint(parseInt(escape.slice(1), 16)) : (ESCAPES[escape] ?? escape),
  );
}
