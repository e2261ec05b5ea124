// A line chart that fits its box, and reads values out under the pointer or the arrow keys.
import { html, show, svg } from "./dom.js";
import { number } from "./format.js";

const HEIGHT = 220;
const MARGIN = { left: 58, right: 16, top: 10, bottom: 36 };
export const COLOURS = 8;

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, i) => (first + i) * step);
}

/** Maps values to the pixels from `start` to `end`. On a log axis, 0 and less lie at the low end. */
function scale(values, { log, whole, snug }, start, end, tickCount) {
  const along = log ? Math.log10 : (value) => value;
  const finite = values.map(along).filter(Number.isFinite);
  let low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  let high = finite.reduce((a, b) => Math.max(a, b), low);
  if (high - low <= 1e-12 * Math.abs(high)) {
    high = low + Math.max(1, Math.abs(low) / 10);
  }
  const byDecades = log && high - low >= 1.5;
  const [from, to] = log && !byDecades ? [10 ** low, 10 ** high] : [low, high];
  const step = Math.max(roundStep(to / tickCount - from / tickCount), byDecades || whole ? 1 : 0);
  if (!snug && (byDecades || !log)) {
    [low, high] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  }
  const digits = Math.min(15, 2 + Math.ceil(Math.log10(Math.max(-from, to) / step)));
  return {
    place: (value) =>
      start + ((end - start) * ((log && value <= 0 ? low : along(value)) - low)) / (high - low),
    ticks: byDecades
      ? multiples(step, low, high).map((power) => [
          10 ** power,
          Math.abs(power) <= 2 ? number(10 ** power) : `1e${power}`,
        ])
      : multiples(step, ...(log ? [from, to] : [low, high])).map((value) => [
          value,
          number(value, digits),
        ]),
  };
}

/** Keeps the first, lowest, highest and last point of each column of pixels. */
function trail(points, x, y) {
  const columns = [];
  for (const point of points) {
    const [at, height] = [Math.round(x.place(point[0])), y.place(point[1])];
    const last = columns.at(-1);
    if (last?.at === at) {
      Object.assign(last, {
        top: Math.min(last.top, height),
        bottom: Math.max(last.bottom, height),
        height,
      });
    } else {
      columns.push({ at, first: height, top: height, bottom: height, height });
    }
  }
  const stroke = ({ at, first, top, bottom, height }, i) =>
    `${i ? "L" : "M"}${at} ${first.toFixed(1)}V${[top, bottom, height].map((v) => v.toFixed(1)).join("V")}`;
  return columns.map(stroke).join("");
}

/**
 * `draw` takes {across: {title, log, whole, falling}, log, marker, curves}. A curve is
 * {points, colour, dashed, name}, and a point [x, y] or [x, y, spread].
 */
export class Chart {
  #plot = null;
  #x = null;
  #index = 0;
  #readout = html("output");
  #cursor = svg("line", { class: "cursor", y1: MARGIN.top, y2: HEIGHT - MARGIN.bottom });
  #canvas;

  constructor(title) {
    this.#canvas = svg("svg", {
      role: "img",
      "aria-label": `${title}. The arrow keys read its values.`,
      tabindex: 0,
      onpointermove: (event) =>
        this.#pointAt(event.clientX - this.#canvas.getBoundingClientRect().left),
      onpointerleave: () => this.#read(null),
      onblur: () => this.#read(null),
      onkeydown: (event) => this.#move(event),
    });
    this.element = html(
      "figure",
      { hidden: true, "aria-label": title },
      html("figcaption", {}, title, this.#readout),
      this.#canvas,
    );
    new ResizeObserver(() => this.#render()).observe(this.#canvas);
  }

  /** A chart without points hides itself. */
  draw(plot) {
    const curves = plot.curves
      .map((curve) => ({
        ...curve,
        points: curve.points.filter((point) => Number.isFinite(point[1])),
      }))
      .filter((curve) => curve.points.length > 0);
    this.#plot = { ...plot, curves };
    this.element.hidden = curves.every((curve) => curve.dashed);
    this.#render();
  }

  #render() {
    const width = this.#canvas.clientWidth;
    if (this.element.hidden || width === 0) {
      return;
    }
    const { across, log, marker, curves } = this.#plot;
    const [right, bottom] = [width - MARGIN.right, HEIGHT - MARGIN.bottom];
    const points = curves.flatMap((curve) => curve.points);
    const heights = points.flatMap(([, value, spread]) =>
      spread ? [value - spread, value + spread] : value,
    );
    const y = scale(heights, { log }, bottom, MARGIN.top, 5);
    const left = Math.max(MARGIN.left, ...y.ticks.map(([, text]) => 12 + 6.5 * text.length));
    const ends = across.falling ? [right, left] : [left, right];
    const x = scale(
      points.map(([at]) => at),
      { ...across, snug: true },
      ...ends,
      Math.max(3, width / 90),
    );
    const upright = (at, attributes) =>
      svg("line", { x1: at, x2: at, y1: MARGIN.top, y2: bottom, ...attributes });
    this.#x = x;
    show(
      this.#canvas,
      y.ticks.map(([value, text]) => [
        svg("line", { class: "grid", x1: left, x2: right, y1: y.place(value), y2: y.place(value) }),
        svg("text", { x: left - 7, y: y.place(value) + 4, "text-anchor": "end" }, text),
      ]),
      x.ticks.map(([value, text]) =>
        svg("text", { x: x.place(value), y: bottom + 16, "text-anchor": "middle" }, text),
      ),
      svg("text", { x: (left + right) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, across.title),
      marker > 0 && upright(x.place(marker), { class: "marker" }),
      curves
        .map((curve) =>
          svg(
            "g",
            { class: `series-${curve.colour % COLOURS}` },
            curve.points
              .filter(([, , spread]) => spread)
              .map(([at, value, spread]) =>
                upright(x.place(at), {
                  class: "spread",
                  y1: y.place(value - spread),
                  y2: y.place(value + spread),
                }),
              ),
            svg(
              "path",
              { class: curve.dashed ? "curve dashed" : "curve", d: trail(curve.points, x, y) },
              curve.name && svg("title", {}, curve.name),
            ),
          ),
        )
        .reverse(),
    );
  }

  get #points() {
    return this.#plot.curves[0].points;
  }

  #read(index) {
    const point = this.#points[index];
    this.#cursor.remove();
    this.#readout.textContent = point
      ? `${this.#plot.across.title} ${number(point[0])}: ${number(point[1])}`
      : "";
    if (point) {
      this.#index = index;
      ["x1", "x2"].forEach((name) => this.#cursor.setAttribute(name, this.#x.place(point[0])));
      this.#canvas.append(this.#cursor);
    }
  }

  #pointAt(pixel) {
    const distances = this.#points.map(([at]) => Math.abs(this.#x.place(at) - pixel));
    this.#read(distances.reduce((best, distance, i) => (distance < distances[best] ? i : best), 0));
  }

  #move(event) {
    const last = this.#points.length - 1;
    const wanted = { ArrowLeft: this.#index - 1, ArrowRight: this.#index + 1, Home: 0, End: last }[
      event.key
    ];
    if (wanted !== undefined) {
      event.preventDefault();
      this.#read(Math.max(0, Math.min(last, wanted)));
    }
  }
}
