// The results of one run of a test of control: a row for each trial, their means, and the CSV file.

import { make, show, showOrHide } from "./dom.js";
import { origin, service } from "./service.js";

export class Results {
  rows = []; #began = new Date().toISOString(); #signal = null;

  /** Call this in every step of the run. Once any of its signal was not live, the rest of the run is marked too. */
  noteSignal() {
    if ((this.#signal ?? "live") === "live") this.#signal = origin();
  }

  add(columns) {
    this.rows.push({ format: 1, began: this.#began, signal: this.#signal, source: service.source.name, trial: this.rows.length + 1, ...columns });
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
    showOrHide(badge, { simulated: "Simulated run", replay: "Replayed run" }[this.#signal ?? origin()]);
  }

  /** Save the rows, each with the further columns that describe the whole run. */
  download(test, runColumns = {}) {
    const csv = asCsv(this.rows.map((row) => ({ ...row, ...runColumns })));
    const href = URL.createObjectURL(new Blob(["\ufeff", csv], { type: "text/csv" }));
    make("a", { href, download: `${test}-${this.#signal}-${this.#began.slice(0, 19).replaceAll(":", "-")}.csv` }).click();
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
