// The list of summaries, and keeping the page in step with the one that is chosen.

import { address, byId, counted, element, fetchJson } from "./dom.js";
import { Editor, FIRST_QUERY } from "./editor.js";
import { showPicture } from "./picture.js";

const POLL_MILLISECONDS = { learning: 1000, still: 5000 };
const SPANS = { d: 86400, h: 3600, min: 60 };

let listing = { summaries: [] };
let chosen, editor, timer, listed, drawn;

const parameters = ({ name, user, live }) => ({ ...(live ? { live: 1 } : { name }), ...(user && { user }) });
const keyOf = (summary) => new URLSearchParams(parameters(summary)).toString();
const titleOf = ({ name, user, live }) => (live ? user : user ? `${name} · ${user}` : name);
const run = () => editor.run(chosen.endpoint);

function age(built) {
  const seconds = (Date.now() - Date.parse(built)) / 1000;
  const [unit, span] = Object.entries(SPANS).find(([, span]) => seconds >= span) ?? [];
  return unit ? `${Math.floor(seconds / span)} ${unit} ago` : "just now";
}

async function poll() {
  const user = new FormData(byId("lookup")).get("user").trim();
  try {
    listing = await fetchJson("api/summaries", user ? { user } : {});
    byId("remark").textContent = listing.more ? `${listing.more.toLocaleString("en")} more are not listed.` : "";
    byId("lookup").hidden &&= !listing.more;
    update();
  } catch (error) {
    byId("remark").textContent = `The list may be out of date: ${error.message}`;
  }
  clearTimeout(timer);
  timer = setTimeout(poll, POLL_MILLISECONDS[listing.learning ? "learning" : "still"]);
}

function update() {
  const { summaries } = listing;
  const keyed = (key) => summaries.find((summary) => keyOf(summary) === key);
  const before = chosen && keyOf(chosen);
  chosen = keyed(location.hash.slice(1)) ?? keyed(before) ?? summaries.find((one) => one.default) ?? summaries[0];
  byId("empty").hidden = Boolean(chosen);
  byId("chosen").hidden = !chosen;
  showList();
  if (!chosen) return;
  editor ??= new Editor(run); // it measures its text, so it must be visible when it is made
  showFacts();
  if (keyOf(chosen) !== before) {
    editor.stop();
    byId("answer").hidden = true;
    loadExamples(chosen);
  }
  if (drawn !== (drawn = JSON.stringify(chosen))) loadPicture(chosen, drawn);
}

function showList() {
  const links = listing.summaries.map((summary) =>
    element(
      "a",
      { href: `#${keyOf(summary)}`, ariaCurrent: String(summary === chosen) },
      element("b", {}, titleOf(summary)),
      element("span", { className: summary.live ? "tag live" : "tag" }, summary.live ? "live" : summary.kind),
      element("small", {}, `${summary.method} · ${counted(summary.triples, "triple")} · ${age(summary.built)}`),
    ),
  );
  // Left alone while it is the same, so that the keyboard's focus stays.
  if (listed !== (listed = links.map((link) => link.outerHTML).join())) byId("summaries").replaceChildren(...links);
}

function showFacts() {
  const { method, kind, triples, budget, built, endpoint, live } = chosen;
  const facts = [
    counted(triples, "triple") + (kind === "grouped" ? "" : `, budget ${budget.toLocaleString("en")}`),
    `${live ? "learned" : "built"} by ${method} ${age(built)}`,
    ...(listing.fallback ? ["what it cannot prove goes to the source"] : []),
  ];
  document.title = `${titleOf(chosen)} · sparqlpkg`;
  const texts = { name: titleOf(chosen), facts: facts.join(" · "), endpoint: address(endpoint) };
  for (const [id, text] of Object.entries(texts)) if (byId(id).textContent !== text) byId(id).textContent = text;
}

async function loadExamples(summary) {
  const asked = fetchJson("api/examples", summary.user ? { user: summary.user } : {});
  const { examples } = await asked.catch(() => ({ examples: [] })); // the editor works without them
  if (!chosen || keyOf(summary) !== keyOf(chosen)) return;
  const button = ({ title, share, query }) =>
    element(
      "button",
      { type: "button", title, onclick: () => ((editor.text = query), run()) },
      element("span", {}, title),
      element("small", {}, share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`),
    );
  byId("examples").replaceChildren(...examples.map(button));
  byId("asked").hidden = !examples.length;
  if (!editor.inUse && byId("answer").hidden) editor.text = examples[0]?.query ?? FIRST_QUERY;
}

async function loadPicture(summary, version) {
  const picture = await fetchJson("api/drawing", parameters(summary)).catch((error) => ({ caption: error.message }));
  if (version === drawn) showPicture(picture);
}

byId("run").onclick = run;
byId("lookup").onsubmit = (event) => (event.preventDefault(), poll());
addEventListener("hashchange", update);
poll();
