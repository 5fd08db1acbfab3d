// Showing an answer: its kind, and its rows.

import { ago, byId, counted, element, table } from "./dom.js";
import { downloadButtons } from "./download.js";
import { readTriples, short } from "./terms.js";

const MOST_ROWS = 500;
const MEANINGS = {
  complete: "Proven equal to the source.",
  partial: "The source may differ.",
  approximate: "Estimated from supernodes.",
  forwarded: "Answered by the source.",
};
const FORMATS = {
  json: { title: "JSON", extension: "json", read: JSON.parse },
  triples: { title: "N-Triples", extension: "nt", read: readTriples },
  other: { title: "Text", extension: "txt" },
};
const MOST_CHARACTERS = 20_000; // of an answer that is shown as text
const WRITABLE = /^[^\0- <>"{}|^`\\]+$/; // an IRI that can stand in a query
const NUMERIC = /XMLSchema#(.*integer|decimal|double|float|.*int|.*long|.*short|.*byte)$/i;

export function showError(message) {
  show({ kind: "error", meaning: "No answer.", error: message });
}

// `follow` is called with an IRI that is clicked.
export function showAnswer(headers, body, milliseconds, prefixes, follow) {
  const kind = headers.get("Sparqlpkg-Answer");
  const cut = headers.has("Sparqlpkg-Cut") ? "The source cut its answer short. " : "";
  const reason = cut + decodeURIComponent(headers.get("Sparqlpkg-Reason") ?? "");
  const stored = headers.has("Age") ? ago(Number(headers.get("Age"))) : "earlier";
  const meaning = kind === "cached" ? `The source's own answer, stored ${stored}.` : MEANINGS[kind];
  const [format, result] = read(headers.get("Content-Type") ?? "", body);
  const sizes = [`${Math.round(milliseconds).toLocaleString("en")} ms`];
  let content;
  if (!result) {
    content = element("pre", {}, body.slice(0, MOST_CHARACTERS));
  } else if ("boolean" in result) {
    content = element("p", { className: "verdict" }, String(result.boolean));
  } else {
    const [variables, rows] = [result.head.vars, result.results.bindings];
    sizes.unshift((rows.length > MOST_ROWS ? `first ${MOST_ROWS} of ` : "") + counted(rows.length, "row"));
    const cells = rows.slice(0, MOST_ROWS).map((row) => variables.map((name) => cell(row[name], prefixes, follow)));
    content = rows.length ? table(variables, cells) : element("p", { className: "verdict quiet" }, "No rows");
  }
  const downloads = element("span", {}, "Download", ...downloadButtons(kind, body, format, result));
  show({ kind, meaning, size: sizes.join(" · "), reason, content, downloads });
}

// A source may answer in another format than was asked for. That is shown as it came.
function read(mediaType, body) {
  const format = mediaType.includes("json") ? FORMATS.json : FORMATS.triples;
  try {
    const result = format.read(body);
    return [format, "boolean" in result || result.results ? result : null];
  } catch {
    return [FORMATS.other, null];
  }
}

function show({ kind, meaning, size = "", reason = "", error = "", content = "", downloads = "" }) {
  const parts = { kind, meaning, size, reason, error, advice: "", rows: content, downloads };
  for (const [id, child] of Object.entries(parts)) {
    byId(id).replaceChildren(child);
    byId(id).hidden = !child;
  }
  byId("kind").className = kind;
  byId("answer").hidden = false;
  byId("rows").scrollTo(0, 0);
  byId("kind").scrollIntoView({ block: "nearest" });
}

// An IRI leads to its triples on this endpoint, never to its own address: a graph can hold any.
function cell(term, prefixes, follow) {
  if (!term) return element("td", {});
  const { type, value, datatype = "" } = term;
  if (type === "bnode") return element("td", { className: "quiet" }, `_:${value}`);
  if (type === "uri" && WRITABLE.test(value)) {
    const properties = { type: "button", className: "iri", title: value, onclick: () => follow(value) };
    return element("td", {}, element("button", properties, ...breakable(short(value, prefixes))));
  }
  const language = term["xml:lang"] ? element("small", {}, `@${term["xml:lang"]}`) : "";
  const className = NUMERIC.test(datatype) ? "number" : "";
  return element("td", { title: datatype, className }, element("span", {}, String(value), language));
}

const breakable = (iri) => iri.split(/(?<=[/#_])(?!\/)/).flatMap((part) => [part, element("wbr", {})]);
