// The first page: a file and a model for it, or an example.
import { read, submit, upload } from "./api.js";
import { alarm, attempt, button, html, notice, row, select, show } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { count, words } from "./format.js";

const MOST_LISTED_COLUMNS = 300;
const GUESS = ["", "guess"];
const FILE_OPTIONS = {
  separator: [GUESS, "comma", "semicolon", "tab", "bar", "space"],
  decimal: [GUESS, "point", "comma"],
  header: [GUESS, ["true", "names"], ["false", "none"]],
  encoding: [GUESS, "utf-8", "utf-16", "windows-1252"],
};
const PENALTIES = [
  ["", "none"],
  ["l1", "lasso (l1)"],
  ["l2", "ridge (l2)"],
  ["l1 l2", "both (elastic net)"],
  ["path", "lasso, cross-validated"],
];

const field = (text, control) => html("label", {}, html("span", {}, text), control);
const amount = (value) =>
  html("input", { type: "number", step: "any", min: 0, value, required: true });
const tick = (checked = false) => html("input", { type: "checkbox", checked });

function open([first, ...others]) {
  location.hash = `#/jobs/${first.id}${others.length > 0 ? `?with=${others.map((job) => job.id)}` : ""}`;
}

function reveal(control, isShown) {
  control.parentElement.hidden = control.disabled = !isShown;
}

/** The controls for a fit, and a function that reads them into a job. */
function modelControls(dataset, losses) {
  const kinds = dataset.column_kinds ?? [];
  const length = dataset.format === "libsvm" ? 0 : dataset.columns;
  const names = Array.from({ length }, (_, j) => dataset.column_names?.[j] ?? `column ${j}`);
  const isUsual = (j) => ["number", "text", undefined].includes(kinds[j]);
  const target = select(
    { disabled: length === 0 },
    length > 0 ? names.map((name, j) => [String(j), name]).slice(-10_000) : ["the label"],
  );
  const loss = select(
    {},
    losses.map(({ name }) => [name, words(name)]),
  );
  const penalty = select({}, PENALTIES);
  const amounts = { l1: amount(0.1), l2: amount(0.1) };
  const parameters = losses.flatMap(({ name, parameters }) =>
    parameters.map((p) => [name, p.name, amount(p.default)]),
  );
  const [standardize, drop] = [tick(), tick()];
  const features = length <= MOST_LISTED_COLUMNS ? names.map((_, j) => tick(isUsual(j))) : [];
  const fields = [
    field("Target", target),
    field("Loss", loss),
    parameters.map(([, name, input]) => field(name, input)),
    field("Penalty", penalty),
    Object.entries(amounts).map(([name, input]) => field(name, input)),
  ];
  const more = [
    row(
      html("label", {}, standardize, "Penalise columns as if they had equal spread"),
      html("label", {}, drop, "Drop rows with missing cells"),
    ),
    features.length > 0 &&
      html(
        "details",
        {},
        html("summary", {}, "Features"),
        row(features.map((input, j) => html("label", {}, input, html("bdi", {}, names[j])))),
      ),
  ];

  const update = () => {
    parameters.forEach(([owner, , input]) => reveal(input, owner === loss.value));
    Object.entries(amounts).forEach(([name, input]) => reveal(input, penalty.value.includes(name)));
    features.forEach((input, j) => reveal(input, String(j) !== target.value));
  };
  const suitLoss = () => {
    const isText = kinds[target.value] === "text";
    loss.value = isText ? "multinomial" : loss.value.replace(/logistic|multinomial/, "squared");
    update();
  };
  target.selectedIndex = Math.max(
    0,
    [...target.options].findLastIndex(({ value }) => isUsual(value)),
  );
  target.addEventListener("change", suitLoss);
  [loss, penalty].forEach((control) => control.addEventListener("change", update));
  suitLoss();

  const given = (entries) =>
    Object.fromEntries(
      entries
        .filter(([, input]) => !input.disabled)
        .map(([name, input]) => [name, input.valueAsNumber]),
    );
  const column = (j) => dataset.column_names?.[j] ?? j;
  const job = () => {
    const own = given(parameters.map(([, name, input]) => [name, input]));
    const isChosen = features.some((input, j) => !input.disabled && input.checked !== isUsual(j));
    const problem = {
      type: "fit",
      dataset: dataset.id,
      target: length > 0 ? column(Number(target.value)) : undefined,
      features: isChosen
        ? features.flatMap((input, j) => (input.checked && !input.disabled ? [column(j)] : []))
        : undefined,
      loss: Object.keys(own).length > 0 ? { type: loss.value, ...own } : loss.value,
      ...given(Object.entries(amounts)),
      standardize: standardize.checked || undefined,
      missing: drop.checked ? "drop" : undefined,
    };
    return { problem, task: penalty.value === "path" ? { type: "path", folds: 5 } : undefined };
  };
  return { fields, more, job };
}

function jobForm(name, dataset, tables) {
  const type = { mps: "linear", qps: "quadratic" }[dataset.format];
  const model = type
    ? { job: () => ({ problem: { type, dataset: dataset.id } }) }
    : modelControls(dataset, tables.losses);
  const method = select(
    {},
    tables.methods.map((entry) => entry.name),
  );
  const trouble = alarm();
  const run = async () => {
    if (form.reportValidity()) {
      const algorithm = method.selectedIndex > 0 ? { method: method.value } : undefined;
      open([await submit({ name, ...model.job(), algorithm })]);
    }
  };
  const form = html(
    "form",
    { class: "stack" },
    html(
      "p",
      {},
      `${count(dataset.rows)} rows and ${count(dataset.columns)} columns, read as ${dataset.format.toUpperCase()}.`,
    ),
    dataset.warnings.map(notice),
    html("div", { class: "fields" }, model.fields, field("Method", method)),
    model.more,
    trouble,
    row(button("Run", trouble, run, { type: "submit", class: "primary" })),
  );
  return form;
}

function fileCard(signal) {
  const [trouble, place, progress] = [
    alarm(),
    html("div", { class: "stack" }),
    html("progress", { hidden: true, "aria-label": "Upload" }),
  ];
  const caption = html("strong", {}, "Drop a file here, or choose one");
  const choices = Object.entries(FILE_OPTIONS).map(([name, values]) =>
    select({ name, onchange: () => load() }, values),
  );
  choices.push(
    html("input", {
      name: "skip",
      type: "number",
      min: 0,
      placeholder: "lines above the table",
      onchange: () => load(),
    }),
    html("input", { name: "text", placeholder: "categories: a,b", onchange: () => load() }),
  );
  const overrides = html(
    "details",
    { hidden: true },
    html("summary", {}, "How to read the file"),
    html(
      "div",
      { class: "fields" },
      choices.map((control) => field(control.name, control)),
    ),
  );
  let file = null;
  let current = null;

  const load = () =>
    attempt(trouble, async () => {
      current?.abort();
      const own = (current = new AbortController());
      const query = choices.filter(({ value }) => value).map(({ name, value }) => [name, value]);
      const onProgress = (share) =>
        share < 1 ? (progress.value = share) : progress.removeAttribute("value");
      show(place);
      overrides.hidden = /\.json$/i.test(file.name);
      progress.hidden = false;
      try {
        if (overrides.hidden) {
          open([await submit(file)]);
          return;
        }
        const dataset = await upload(file, {
          query,
          onProgress,
          signal: AbortSignal.any([signal, own.signal]),
        });
        show(place, jobForm(file.name, dataset, await read("methods", { signal: own.signal })));
      } catch (error) {
        overrides.open ||= /\?(separator|decimal|header|encoding)=/.test(error.message);
        throw error;
      } finally {
        progress.hidden ||= current === own;
      }
    });
  const take = ([chosen]) => {
    if (chosen) {
      file = chosen;
      show(caption, html("bdi", {}, file.name));
      choices.forEach((control) => (control.value = ""));
      load();
    }
  };
  const zone = html(
    "label",
    { class: "drop" },
    caption,
    html(
      "span",
      { class: "quiet" },
      "CSV, LIBSVM, NPY, MPS or QPS, compressed or not; or a job as JSON",
    ),
    html("input", {
      type: "file",
      onchange: ({ target }) => {
        take(target.files);
        target.value = "";
      },
    }),
  );
  for (const kind of ["dragover", "dragleave", "drop"]) {
    const listener = (event) => {
      event.preventDefault();
      zone.classList.toggle("over", kind === "dragover");
      take(kind === "drop" ? event.dataTransfer.files : []);
    };
    document.addEventListener(kind, listener, { signal });
  }
  return html(
    "section",
    { class: "card", "aria-label": "Your file" },
    zone,
    progress,
    trouble,
    place,
    overrides,
  );
}

export function showNewJob(main, signal) {
  const trouble = alarm();
  const example = ([name, text, run]) =>
    button(
      [html("strong", {}, name), html("span", { class: "quiet" }, text)],
      trouble,
      async () => open(await run()),
      { class: "card" },
    );
  document.title = "descentd";
  show(
    main,
    html("h1", { tabindex: -1 }, "Fit a model, or solve a program"),
    html(
      "p",
      { class: "quiet" },
      "An answer is called optimal only with a proof of how close it is.",
    ),
    fileCard(signal),
    html("h2", {}, "Or run an example"),
    trouble,
    html("div", { class: "examples" }, EXAMPLES.map(example)),
  );
}
