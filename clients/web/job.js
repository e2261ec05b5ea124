// One job's page.
import { call, events, read } from "./api.js";
import { Convergence } from "./convergence.js";
import { alarm, attempt, button, html, notice, row, save, show } from "./dom.js";
import { badge, count, duration, number, title } from "./format.js";
import { refreshJobs } from "./job_list.js";
import { LONGEST_LIST, requestCard } from "./request.js";
import { showResults } from "./results.js";

const FACTS = [
  [
    "Objective",
    (from) => (from.status === "infeasible" ? null : from.objective),
    (value) => number(value, 10),
  ],
  ["Proved gap", (from) => from.gap, (value) => number(value, 2)],
  ["Method", (from) => from.method, String],
  ["Iterations", (from) => from.iterations ?? from.iteration, count],
  ["Time", (from) => from.seconds, duration],
  ["Rows dropped", (from) => from.dropped_rows, count],
  [
    "Classes",
    (from) => from.classes,
    (labels) => (labels.length > 5 ? count(labels.length) : labels.join(", ")),
  ],
];

const facts = (from) =>
  FACTS.filter(([, pick]) => (pick(from) ?? null) !== null).map(([name, pick, spell]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, spell(pick(from)))),
  );

function actions(id, trouble, convergence) {
  const download = (text, name, path, headers) =>
    button(text, trouble, async () =>
      save(name, await (await call(`jobs/${id}${path()}`, { headers })).blob()),
    );
  const remove = async () => {
    if (confirm("Delete this job and its result?")) {
      await call(`jobs/${id}`, { method: "DELETE" });
      location.hash = "#/";
    }
  };
  const overlays = () => (convergence.overlaid.length > 0 ? `?with=${convergence.overlaid}` : "");
  return [
    download("Result JSON", "job.json", () => ""),
    download("Trace CSV", "trace.csv", () => "/trace", { Accept: "text/csv" }),
    download("Plot SVG", "plot.svg", () => `/plot.svg${overlays()}`),
    button("Delete", trouble, remove),
  ];
}

export async function showJob(main, id, others, signal) {
  const job = await read(`jobs/${id}`, { signal });
  const convergence = new Convergence(job, others, signal);
  const trouble = alarm();
  const heading = html("h1", { tabindex: -1 }, html("bdi", {}, title(job)));
  const state = html("span", { role: "status" }, badge(job));
  const cancel = button("Cancel", trouble, () => call(`jobs/${id}/cancel`, { method: "POST" }), {
    hidden: Boolean(job.finished_at),
  });
  const [figures, message] = [html("dl"), html("p", { class: "quiet" }, "Waiting for a worker.")];
  const [remarks, results, request] = [0, 1, 2].map(() => html("div", { class: "stack" }));
  document.title = `${title(job)} – descentd`;
  show(
    main,
    row(
      heading,
      state,
      html("div", { class: "row rest" }, cancel, actions(id, trouble, convergence)),
    ),
    trouble,
    html("section", { class: "card", "aria-label": "Summary" }, figures, message, remarks),
    convergence.element,
    results,
    request,
  );

  const finish = (ended) => {
    const { result, error } = ended;
    if (document.activeElement === cancel) {
      heading.focus();
    }
    cancel.hidden = true;
    show(state, badge(ended));
    show(figures, facts(result ?? {}));
    show(message, result?.message ?? (!result && !error && "It was cancelled before it started."));
    show(remarks, error && show(alarm(), error.detail), result?.warnings?.map(notice));
    showResults(results, result ?? {});
  };
  const follow = async () => {
    for await (const { event, data } of events(id, signal)) {
      if (event === "progress") {
        convergence.add(data);
      } else if (event === "state") {
        convergence.restart();
      }
      if (job.finished_at) {
        continue; // only its trace was wanted
      }
      if (event === "done") {
        finish(data);
        refreshJobs();
      } else if (event === "state") {
        show(state, badge(data));
        show(message, data.state === "queued" && "Waiting for a worker.");
      } else {
        show(figures, facts(data));
      }
    }
  };
  const describe = async () => {
    const text = await (
      await call(`jobs/${id}/request?longest=${LONGEST_LIST}`, { signal })
    ).text();
    convergence.describe(JSON.parse(text));
    show(request, requestCard(id, text));
  };
  if (job.finished_at) {
    finish(job);
  }
  attempt(trouble, () => Promise.all([follow(), describe()]));
}
