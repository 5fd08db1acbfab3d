// YASGUI's editor, and running what it holds.

import { showAdvice } from "./advice.js";
import { showAnswer, showError } from "./answer.js";
import { address, byId, fetchJson } from "./dom.js";
import { known } from "./terms.js";

export const FIRST_QUERY = "SELECT * WHERE {\n  ?s ?p ?o .\n}\nLIMIT 20";

const about = (iri) => `SELECT ?property ?value WHERE {\n  <${iri}> ?property ?value .\n}`;

export class Editor {
  #yasqe;
  #running = new AbortController();
  #fault;
  #given = FIRST_QUERY;
  #earlier = []; // the queries from which IRIs were followed

  constructor(onRun) {
    byId("back").onclick = () => {
      this.#show(this.#earlier.pop());
      onRun();
    };
    Yasqe.defaults.autocompleters = ["variables"]; // the others call other hosts or offer a list with spam
    this.#yasqe = new Yasqe(byId("editor"), {
      value: FIRST_QUERY,
      editorHeight: "100%",
      resizeable: false,
      showQueryButton: false,
      syntaxErrorCheck: false, // the server's parser decides: it takes dialects that this one does not
      persistenceId: null,
      createShareableLink: null,
      consumeShareLink: null,
      screenReaderLabel: "SPARQL query",
      extraKeys: { "Ctrl-Enter": onRun, "Cmd-Enter": onRun },
    });
    this.#yasqe.on("change", () => this.#fault?.clear());
  }

  get inUse() {
    return this.#yasqe.hasFocus() || this.#yasqe.getValue() !== this.#given;
  }

  set text(query) {
    this.#earlier = [];
    this.#show(query);
  }

  // As if the user had typed it, so that it stays when the examples arrive.
  edit(query) {
    this.text = query;
    this.#given = null;
  }

  #show(query) {
    this.#yasqe.setValue((this.#given = query));
    byId("back").hidden = !this.#earlier.length;
  }

  #follow(iri, target) {
    this.#earlier.push(this.#yasqe.getValue());
    this.#show(about(iri));
    this.run(target);
  }

  stop() {
    this.#running.abort();
    byId("answer").classList.remove("stale");
  }

  // A target is a summary or the proxy: its `endpoint`, `kind` and `parameters`, and whether it `forwards`.
  async run(target) {
    this.stop();
    const { signal } = (this.#running = new AbortController());
    const query = this.#yasqe.getValue();
    byId("answer").classList.add("stale");
    try {
      const { fault } = await fetchJson("api/syntax", {}, { method: "POST", body: query, signal });
      if (fault) return this.#point(fault);
      const start = performance.now();
      const response = await fetch(address(target.endpoint), {
        method: "POST",
        headers: { Accept: "application/sparql-results+json, application/n-triples" },
        body: new URLSearchParams({ query }),
        signal,
      });
      const body = await response.text();
      if (!response.ok) throw new Error(body);
      const declared = this.#yasqe.getPrefixesFromQuery();
      const prefixes = { ...declared, ...known.prefixes, ...declared }; // the query's own come first, and prevail
      showAnswer(response.headers, body, performance.now() - start, prefixes, (iri) => this.#follow(iri, target));
      byId("answer").classList.remove("stale");
      await showAdvice(response.headers.get("Sparqlpkg-Answer"), query, target, prefixes, signal);
    } catch (error) {
      if (!signal.aborted) showError(error.message);
    } finally {
      if (!signal.aborted) this.stop();
    }
  }

  #point({ message, line, column }) {
    showError(message);
    const from = { line: line - 1, ch: column - 1 };
    this.#fault?.clear();
    this.#fault = this.#yasqe.markText(from, { line: line - 1 }, { className: "fault" });
    this.#yasqe.setCursor(from);
    this.#yasqe.focus();
  }
}
