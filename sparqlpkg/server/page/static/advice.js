// What an answer that is not the source's lacks, and what to do about it.

import { byId, element, fetchJson, withCode } from "./dom.js";
import { shortAll } from "./terms.js";

const MOST_LISTED = 8;
const FORWARD = "To have the source answer it, serve with `--fallback`.";
const ADVICE = {
  down: "Ask again when the source is back.",
  approximate: "For exact answers, build a summary of true triples: `sparqlpkg summarize NAME`.",
  unprovable: `A larger budget would not help. ${FORWARD} A summary built with \`--cover\` stores the source's answer.`,
  outline: "For complete answers, build a summary of true triples: `sparqlpkg summarize NAME`.",
  missing:
    `${FORWARD} To answer it locally, add it to the workload with \`sparqlpkg ingest\`, and build again with ` +
    "a larger `--budget`, or with `--cover`.",
};

export async function showAdvice(kind, query, target, prefixes, signal) {
  const show = (advice, ...before) => {
    byId("advice").replaceChildren(...before, element("p", {}, ...withCode(advice)));
    byId("advice").hidden = false;
  };
  if (kind === "approximate") return show(ADVICE.approximate);
  if (kind !== "partial") return;
  if (target.forwards) return show(ADVICE.down);
  if (target.kind === "outline") return show(ADVICE.outline);
  const asked = fetchJson("api/missing", target.parameters, { method: "POST", body: query, signal });
  const { missing, more } = await asked.catch(() => ({})); // the answer stands without them
  if (signal.aborted) return;
  if (!missing?.length) return show(missing ? ADVICE.unprovable : FORWARD);
  const items = missing.slice(0, MOST_LISTED).map((slice) => element("code", {}, shortAll(slice, prefixes)));
  const rest = missing.length - items.length;
  if (rest) items.push(`and ${more ? "at least " : ""}${rest} more`);
  show(
    ADVICE.missing,
    element("p", {}, "The summary may lack triples of these patterns, where * is any term:"),
    element("ul", {}, ...items.map((item) => element("li", {}, item))),
  );
}
