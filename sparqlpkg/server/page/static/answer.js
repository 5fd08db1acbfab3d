// Showing an answer: its kind, and its rows.

import { byId, counted, element } from "./dom.js";

const MOST_ROWS = 500;
const MEANINGS = {
  complete: "Proven equal to the source.",
  partial: "The source may differ.",
  approximate: "Estimated from supernodes.",
  forwarded: "Answered by the source.",
};
const TRIPLE = /^(\S+) (\S+) (.*) \.$/s;
const LITERAL = /^(".*")(?:@(\S+)|\^\^<(\S+)>)?$/s;

export function showError(message) {
  show({ kind: "error", meaning: "No answer.", error: message });
}

export function showAnswer(headers, body, milliseconds, prefixes) {
  const kind = headers.get("Sparqlpkg-Answer");
  const cut = headers.has("Sparqlpkg-Cut") ? "The source cut its answer short. " : "";
  const reason = cut + decodeURIComponent(headers.get("Sparqlpkg-Reason") ?? "");
  const result = headers.get("Content-Type").includes("json") ? JSON.parse(body) : readTriples(body);
  const sizes = [`${Math.round(milliseconds).toLocaleString("en")} ms`];
  let content;
  if ("boolean" in result) {
    content = element("p", { className: "verdict" }, String(result.boolean));
  } else {
    const rows = result.results.bindings;
    sizes.unshift((rows.length > MOST_ROWS ? `first ${MOST_ROWS} of ` : "") + counted(rows.length, "row"));
    content = rows.length
      ? table(result.head.vars, rows.slice(0, MOST_ROWS), prefixes)
      : element("p", { className: "verdict quiet" }, "No rows");
  }
  show({ kind, meaning: MEANINGS[kind], size: sizes.join(" · "), reason, content });
}

function show({ kind, meaning, size = "", reason = "", error = "", content = "" }) {
  for (const [id, child] of Object.entries({ kind, meaning, size, reason, error, rows: content })) {
    byId(id).replaceChildren(child);
    byId(id).hidden = !child;
  }
  byId("kind").className = kind;
  byId("answer").hidden = false;
  byId("kind").scrollIntoView({ block: "nearest" });
}

function table(variables, rows, prefixes) {
  const line = (cells) => element("tr", {}, ...cells);
  return element(
    "table",
    {},
    element("thead", {}, line(variables.map((name) => element("th", { scope: "col" }, name)))),
    element("tbody", {}, ...rows.map((row) => line(variables.map((name) => cell(row[name], prefixes))))),
  );
}

// An IRI is not a link: a graph can hold any address, and the page leads to no other host.
function cell(term, prefixes) {
  if (!term) return element("td", {});
  if (term.type === "uri") return element("td", { className: "iri", title: term.value }, short(term.value, prefixes));
  if (term.type === "bnode") return element("td", { className: "quiet" }, `_:${term.value}`);
  const language = term["xml:lang"] ? element("small", {}, `@${term["xml:lang"]}`) : "";
  return element("td", { title: term.datatype ?? "" }, term.value, language);
}

function short(iri, prefixes) {
  const fitting = Object.entries(prefixes).filter(([, namespace]) => iri.startsWith(namespace));
  const [prefix, namespace] = fitting.sort((a, b) => b[1].length - a[1].length)[0] ?? [];
  return namespace ? `${prefix}:${iri.slice(namespace.length)}` : iri;
}

// N-Triples as the server writes them, in the form of SPARQL's JSON results.
function readTriples(text) {
  const bindings = text.split("\n").filter(Boolean).map((line) => {
    const [subject, predicate, object] = TRIPLE.exec(line).slice(1).map(readTerm);
    return { subject, predicate, object };
  });
  return { head: { vars: ["subject", "predicate", "object"] }, results: { bindings } };
}

function readTerm(text) {
  if (text.startsWith("<")) return { type: "uri", value: text.slice(1, -1) };
  if (text.startsWith("_")) return { type: "bnode", value: text.slice(2) };
  const [, quoted, language, datatype] = LITERAL.exec(text);
  return { type: "literal", value: JSON.parse(quoted), "xml:lang": language, datatype };
}
