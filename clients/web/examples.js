// Problems to try, on data that is made up here. Each submits its jobs and returns them.
import { submit, upload } from "./api.js";

/** Roughly normal, and the same every time. */
function noise() {
  let state = 20;
  const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
  return () => 2 * (uniform() + uniform() + uniform() - 1.5);
}

const repeat = (length, make) => Array.from({ length }, (_, i) => make(i));

const send = async (lines) => (await upload(new Blob([`${lines.join("\n")}\n`]))).id;

async function houses() {
  const next = noise();
  const districts = ["harbour", "hills", "old town"];
  const rows = repeat(160, (i) => {
    const [area, age, distance] = [110 + 25 * next(), 40 + 12 * next(), 7 + 2 * next()];
    const rooms = Math.round(area / 30 + 0.6 * next());
    const price = 90 + 2.1 * area - 1.3 * age - 7 * distance + [35, 0, 15][i % 3] + 30 * next();
    const numbers = [area, rooms, age, distance, 4 + next(), 12 + 3 * next(), price];
    return [districts[i % 3], ...numbers.map((value) => value.toFixed(1))];
  });
  const dataset = await send(["district,area,rooms,age,distance,shops,trees,price", ...rows]);
  const problem = { type: "fit", dataset, target: "price", standardize: true };
  return [
    await submit({
      name: "House prices",
      problem,
      task: { type: "path", folds: 5, rule: "one_se" },
    }),
  ];
}

async function race() {
  const next = noise();
  const A = repeat(60, () => repeat(30, (j) => Number((next() * 0.96 ** j).toFixed(4))));
  const problem = { type: "least_squares", A, b: repeat(60, () => Number(next().toFixed(4))) };
  const jobs = [];
  for (const method of ["lbfgs", "gradient", "nesterov"]) {
    const restart = method === "nesterov" ? "none" : undefined; // which has the bound
    const algorithm = { method, restart, tolerance: 1e-10, trace_every: 1 };
    jobs.unshift(await submit({ name: method, problem, algorithm }));
  }
  return jobs;
}

async function churn() {
  const next = noise();
  const rows = repeat(500, (i) => {
    const [months, calls] = [Math.round(30 + 9 * next()), Math.round(Math.abs(2 * next()))];
    const leaves = 1.5 - 0.1 * months + 0.7 * calls + (i % 2) + 1.7 * next() > 0;
    return [months, calls, i % 2 ? "basic" : "pro", leaves ? "yes" : "no"];
  });
  const dataset = await send(["months,support calls,plan,left", ...rows]);
  return [
    await submit({
      name: "Who leaves",
      problem: { type: "fit", dataset, loss: "logistic", l2: 0.01 },
    }),
  ];
}

async function workshop() {
  const dataset = await send([
    "NAME workshop",
    "OBJSENSE MAX",
    "ROWS",
    " N profit",
    " L timber",
    " L sawing",
    " L finishing",
    "COLUMNS",
    " chairs profit 45 timber 5",
    " chairs sawing 2 finishing 3",
    " tables profit 120 timber 20",
    " tables sawing 4 finishing 5",
    " shelves profit 30 timber 8",
    " shelves sawing 1 finishing 1",
    "RHS",
    " week timber 600 sawing 180",
    " week finishing 220",
    "ENDATA",
  ]);
  return [await submit({ name: "Workshop plan", problem: { type: "linear", dataset } })];
}

async function valley() {
  const problem = {
    type: "formula",
    minimize: "(1 - x)^2 + 100 * (y - x^2)^2",
    variables: { x: -1.2, y: 1 },
  };
  return [await submit({ name: "Rosenbrock's valley", problem })];
}

export const EXAMPLES = [
  ["Race three methods", "Gradient descent, Nesterov and L-BFGS, beside theory's bounds.", race],
  ["Price houses", "A lasso path, with the penalty chosen by cross-validation.", houses],
  ["Predict who leaves", "Logistic regression on a table with text in it.", churn],
  ["Plan a workshop's week", "A linear program, and what each resource is worth.", workshop],
  ["Minimise a formula", "Rosenbrock's valley, with derivatives found for you.", valley],
];
