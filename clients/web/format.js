// How values are spelt.
import { html } from "./dom.js";

export function number(value, digits = 6) {
  if (!Number.isFinite(value)) {
    return "–";
  }
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 10 ** Math.max(digits, 6))
    ? rounded.toExponential().replace("e+", "e")
    : String(rounded);
}

export const count = (value) => value.toLocaleString("en");

export const duration = (seconds) =>
  seconds < 1 ? `${number(seconds * 1000, 2)} ms` : `${number(seconds, 3)} s`;

export const words = (name) => name.replaceAll("_", " ");

export const title = (job) => job.name ?? `job ${job.id.slice(0, 8)}`;

export function moment(text) {
  const date = new Date(text);
  const isToday = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], { timeStyle: "short", dateStyle: isToday ? undefined : "medium" });
}

const TONES = {
  optimal: "good",
  stationary: "good",
  analyzed: "good",
  queued: "busy",
  running: "busy",
  failed: "bad",
  diverged: "bad",
  infeasible: "bad",
  unbounded: "bad",
};

export function badge(job) {
  const outcome = job.result?.status ?? job.state;
  return html("span", { class: `badge ${TONES[outcome] ?? ""}` }, words(outcome));
}

/** A spreadsheet would run a text that starts as a formula does, so that gets an apostrophe. */
function cell(value) {
  return typeof value === "string"
    ? `"${value.replace(/^(?=[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`
    : (value ?? "");
}

export const csv = (rows) => rows.map((cells) => `${cells.map(cell).join(",")}\n`).join("");
