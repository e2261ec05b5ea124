// The list of jobs, polled while the page is in view.
import { read } from "./api.js";
import { html, show } from "./dom.js";
import { badge, duration, moment, number, title } from "./format.js";

const PAGE = 30;
const MOST = 1000;
const POLL_MILLISECONDS = 1500;

const list = document.querySelector("#jobs");
const note = document.querySelector("#jobs-note");
const older = document.querySelector("#older");
let jobs = [];
let limit = PAGE;
let timer = null;
let latest = 0;

export const knownJobs = () => jobs;

function details({ created_at: created, progress, result }) {
  const gap = (progress ?? result)?.gap;
  return [
    moment(created),
    Number.isFinite(gap) && `gap ${number(gap, 2)}`,
    result && duration(result.seconds),
  ]
    .filter(Boolean)
    .join(" · ");
}

/** Entries are changed in place, so that the one with the focus keeps it. */
function draw() {
  const entries = new Map([...list.children].map((entry) => [entry.dataset.id, entry]));
  const ids = new Set(jobs.map((job) => job.id));
  entries.forEach((entry, id) => ids.has(id) || entry.remove());
  jobs.forEach((job, i) => {
    const href = `#/jobs/${job.id}`;
    const entry = entries.get(job.id) ?? html("li", { "data-id": job.id }, html("a", { href }));
    const parts = [
      html("bdi", {}, title(job)),
      badge(job),
      html("span", { class: "quiet" }, details(job)),
    ];
    if (entry.textContent !== parts.map((part) => part.textContent).join("")) {
      show(entry.firstChild, parts);
    }
    entry.firstChild.ariaCurrent = location.hash.startsWith(href) ? "page" : null;
    if (list.children[i] !== entry) {
      list.insertBefore(entry, list.children[i] ?? null);
    }
  });
}

export async function refreshJobs() {
  const turn = ++latest;
  clearTimeout(timer);
  const page = await read(`jobs?limit=${limit}`).catch((error) => ({ jobs, error }));
  if (turn !== latest) {
    return;
  }
  jobs = page.jobs;
  older.hidden = !page.next || limit === MOST;
  note.textContent = page.error?.message ?? (jobs.length > 0 ? "" : "None yet.");
  draw();
  timer = document.hidden ? null : setTimeout(refreshJobs, POLL_MILLISECONDS);
}

older.addEventListener("click", () => {
  limit = Math.min(MOST, 2 * limit);
  refreshJobs();
});
document.addEventListener("visibilitychange", refreshJobs);
