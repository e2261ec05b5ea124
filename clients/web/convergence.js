// A job's trace as charts, with other jobs' laid over it.
import { read } from "./api.js";
import { Chart, COLOURS } from "./chart.js";
import { alarm, attempt, card, html, options, select, show } from "./dom.js";
import { title } from "./format.js";
import { knownJobs } from "./job_list.js";

const REDRAW_MILLISECONDS = 100;
const REFRESH_MILLISECONDS = 1000;

const QUANTITIES = {
  gap: "Proved gap",
  excess: "Objective's distance from the best reached",
  objective: "Objective",
  gradient_norm: "Gradient norm",
  primal_residual: "Primal residual",
  dual_residual: "Dual residual",
};

/** Jobs from one file share a name, so then the start of the id tells them apart. */
const label = (job) =>
  job.name && knownJobs().some(({ id, name }) => id !== job.id && name === job.name)
    ? `${job.name} (${job.id.slice(0, 6)})`
    : title(job);

export class Convergence {
  #runs; // each {job, points}; the page's own comes first
  #signal;
  #request = {};
  #timer = null;
  #charts = Object.entries(QUANTITIES).map(([key, text]) => [key, new Chart(text)]);
  #legend = html("ul", { class: "row legend" });
  #alarm = alarm();
  #axis = select({ onchange: () => this.#draw() }, ["iteration", "seconds", "passes"]);
  #picker = select({ onfocus: () => this.#offer(), onchange: () => this.#pick() }, []);

  constructor(job, others, signal) {
    this.#runs = [{ job, points: [] }];
    this.#signal = signal;
    this.element = card(
      "Convergence",
      [html("label", {}, "By", this.#axis), html("label", {}, "Overlay", this.#picker)],
      this.#alarm,
      this.#legend,
      html(
        "div",
        { class: "charts" },
        this.#charts.map(([, chart]) => chart.element),
      ),
    );
    this.element.hidden = true;
    this.#offer();
    others.forEach((id) => this.#overlay(id));
  }

  describe(request) {
    this.#request = request;
    this.#draw();
  }

  /** A job that the daemon starts again has a new trace. */
  restart() {
    this.#runs[0].points = [];
  }

  add(point) {
    this.#runs[0].points.push(point);
    this.#drawSoon();
  }

  get overlaid() {
    return this.#runs.slice(1).map((run) => run.job.id);
  }

  #offer() {
    const others = knownJobs().filter(({ id }) => !this.#runs.some((run) => run.job.id === id));
    show(
      this.#picker,
      options([["", "another job…"], ...others.map((job) => [job.id, label(job)])]),
    );
  }

  #pick() {
    const id = this.#picker.value;
    this.#picker.value = "";
    this.#overlay(id);
  }

  /** Others are polled, since a browser keeps only six connections to a server. */
  #overlay(id) {
    if (!id || this.#runs.length >= COLOURS || this.#runs.some((run) => run.job.id === id)) {
      return;
    }
    const run = { job: { id }, points: [] };
    const init = { signal: this.#signal };
    this.#runs.push(run);
    this.#remember();
    attempt(this.#alarm, async () => {
      while (this.#runs.includes(run)) {
        run.job = await read(`jobs/${id}`, init);
        run.points = (await read(`jobs/${id}/trace`, init)).points;
        this.#drawSoon();
        if (run.job.finished_at) {
          return;
        }
        await new Promise((resolve) => setTimeout(resolve, REFRESH_MILLISECONDS));
      }
    });
  }

  #remove(run) {
    this.#runs = this.#runs.filter((other) => other !== run);
    this.#remember();
    this.#draw();
    this.#picker.focus();
  }

  #remember() {
    const query = this.overlaid.length > 0 ? `?with=${this.overlaid}` : "";
    history.replaceState(null, "", `#/jobs/${this.#runs[0].job.id}${query}`);
  }

  #drawSoon() {
    const delay = this.element.hidden ? 0 : REDRAW_MILLISECONDS;
    if (this.#timer !== null) {
      return;
    }
    this.#timer = setTimeout(() => {
      this.#timer = null;
      this.#draw();
    }, delay);
  }

  /**
   * How far each objective is from the best of all. That is never more than its distance from the
   * optimum, which theory bounds. It means nothing along a path, or at a program's infeasible points.
   */
  #excess() {
    const points = this.#runs.flatMap((run) => run.points);
    const sign = this.#request.problem?.sense === "maximize" ? -1 : 1;
    const isPath = (this.#request.task?.type ?? this.#request.task) === "path";
    const best = points.reduce(
      (least, { objective }) => Math.min(least, sign * (objective ?? sign * Infinity)),
      Infinity,
    );
    return isPath || points.some((point) => "primal_residual" in point)
      ? () => NaN
      : ({ objective }) => (objective === null ? NaN : sign * objective - best || NaN);
  }

  #draw() {
    const axis = this.#axis.value;
    const curves = (value, dashed) =>
      this.#runs.map(({ points }, colour) => ({
        colour,
        dashed,
        points: points.map((point) => [point[axis], value(point)]),
      }));
    this.element.hidden = this.#runs.every((run) => run.points.length === 0);
    for (const [key, chart] of this.#charts) {
      const solid = curves(key === "excess" ? this.#excess() : (point) => point[key]);
      chart.draw({
        across: { title: axis, whole: axis === "iteration" },
        log:
          key !== "objective" || !solid.some(({ points }) => points.some(([, value]) => value < 0)),
        curves: key === "excess" ? [...solid, ...curves((point) => point.bound, true)] : solid,
      });
    }
    this.#drawLegend();
  }

  #drawLegend() {
    const hasBound = this.#runs.some(({ points }) => points.some((point) => point.bound));
    const content = JSON.stringify([hasBound, this.#runs.map(({ job }) => label(job))]);
    if (content === this.#legend.dataset.content) {
      return; // a new button would lose the focus
    }
    this.#legend.dataset.content = content;
    show(
      this.#legend,
      this.#runs.map((run, i) =>
        html(
          "li",
          { class: `series-${i}` },
          html("bdi", {}, label(run.job)),
          i > 0 &&
            html(
              "button",
              { "aria-label": `Remove ${title(run.job)}`, onclick: () => this.#remove(run) },
              "×",
            ),
        ),
      ),
      hasBound && html("li", { class: "dashed" }, "theory's bound"),
    );
  }
}
