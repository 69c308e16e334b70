// The results of the tests of control: a row for each trial, their means, and the CSV file. The browser keeps every run.

import { make, show, showOrHide } from "./dom.js";
import { sessionId, showError } from "./requests.js";
import { origin, service } from "./service.js";
import * as storage from "./storage.js";

const STORE = "myorelay.results.1";
const NOT_KEPT = "This browser cannot keep the results, so download them before you leave.";

/** The runs of one test in this session. `shown` is the one that is chosen in the list `select`. */
export class Runs {
  shown = new Results(null, {}); #prefix; #select; #all = new Map();

  constructor(test, select) {
    [this.#prefix, this.#select] = [`${STORE}.${test}.${sessionId ?? "default"}.`, select];
    select.onchange = () => (this.shown = this.#all.get(select.value));
    storage.onChangeElsewhere((key) => key.startsWith(this.#prefix) && this.#load());
    this.#load();
    this.shown = this.#newestFirst()[0] ?? this.shown;
  }

  /** Begin a run of this many trials, and show it. */
  begin(planned) {
    const began = new Date().toISOString(), key = this.#prefix + began;
    this.shown = new Results(key, { began, planned });
    this.shown.isRunning = true;
    this.#all.set(key, this.shown);
    return this.shown;
  }

  showList() {
    const runs = this.#newestFirst(), labels = runs.map((run) => `${new Date(run.began).toLocaleString()}: ${run.outcomeText}`);
    if (String(labels) !== String([...this.#select.options].map(({ text }) => text))) {
      this.#select.replaceChildren(...runs.map((run, i) => new Option(labels[i], run.key, false, run === this.shown)));
    }
    this.#select.disabled = this.shown.isRunning;
    this.#select.parentElement.hidden = !runs.length;
  }

  #newestFirst() {
    return [...this.#all.values()].filter((run) => run.rows.length || run === this.shown).sort((a, b) => b.began.localeCompare(a.began));
  }

  #load() {
    for (const key of storage.keysFrom(this.#prefix)) {
      const stored = storage.read(key);
      if (Array.isArray(stored?.rows) && key !== this.shown.key) this.#all.set(key, new Results(key, stored));
    }
  }
}

class Results {
  isRunning = false;

  constructor(key, { began, planned = 0, signal = null, pauses = 0, rows = [] }) {
    Object.assign(this, { key, began, planned, signal, pauses, rows });
  }

  /** A run with all its trials is "finished", or "paused" if it was left on the way. */
  get outcome() {
    return this.rows.length < this.planned ? "cut short" : this.pauses ? "paused" : "finished";
  }

  get outcomeText() {
    const pauses = this.pauses ? `paused ${this.pauses === 1 ? "once" : `${this.pauses} times`}` : "";
    const end = this.isRunning ? "under way" : this.outcome === "cut short" ? `cut short after ${this.rows.length} of ${this.planned}` : "finished";
    return [end, pauses].filter(Boolean).join(", ");
  }

  /** Call this in every step of the run. Once any of its signal was not live, the rest of the run is marked too. */
  noteSignal() {
    if ((this.signal ?? "live") === "live") this.signal = origin();
  }

  notePause() {
    this.pauses++;
    this.#keep();
  }

  add(columns) {
    this.rows.push({ format: 1, began: this.began, signal: this.signal, source: service.source.name, trial: this.rows.length + 1, ...columns });
    this.#keep();
  }

  #keep() {
    const { key, began, planned, signal, pauses, rows } = this;
    if (rows.length && !storage.write(key, { began, planned, signal, pauses, rows })) showError(NOT_KEPT);
  }

  /** Return the mean of a column over the rows that have it, or null if none has. */
  mean(column) {
    const values = this.rows.flatMap((row) => row[column] ?? []);
    return values.length ? values.reduce((sum, value) => sum + value) / values.length : null;
  }

  showMean(element, column, format) {
    const mean = this.mean(column);
    show(element, mean === null ? "–" : format(mean));
  }

  showSignal(badge) {
    showOrHide(badge, { simulated: "Simulated run", replay: "Replayed run" }[this.signal ?? origin()]);
  }

  /** Save the rows, each with the further columns that describe the whole run. */
  download(test, runColumns = {}) {
    const csv = asCsv(this.rows.map((row) => ({ ...row, ...runColumns, trials: this.planned, outcome: this.outcome })));
    const href = URL.createObjectURL(new Blob(["\ufeff", csv], { type: "text/csv" }));
    make("a", { href, download: `${test}-${this.signal}-${this.began.slice(0, 19).replaceAll(":", "-")}.csv` }).click();
    setTimeout(URL.revokeObjectURL, 60_000, href);
  }
}

function asCsv(rows) {
  const cell = (value) => {
    if (typeof value !== "string") return value === null ? "" : Number(value.toFixed(4));
    const guarded = /^\s*[-=+@]|^[\t\r]/.test(value) ? `'${value}` : value; // or a spreadsheet would run it as a formula
    return `"${guarded.replaceAll('"', '""')}"`;
  };
  return [Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(cell))].map((cells) => `${cells.join(",")}\r\n`).join("");
}
