// One panel of values against time, drawn by uPlot.
import { h, number } from "./dom.js";
import { ticks, written } from "./time.js";
import { t } from "./words.js";

const INK = "#1b3a5c", RAIN = "#3f8fc5", RED = "#c8321e", FAINT = "#5b6673", GRID = "#e9ecef", AMBER = "#b86e00", PURPLE = "#7a3fa0";
const MARKS = { offset: ["C", RED, 5], earthquake: ["E", PURPLE, 5], valve: ["V", AMBER, -5] }; // with the letter's shift, in px
const DOTS_APART = 9; // px between the dots of filled values, so that the line shows between them
const FONT = "11px system-ui, sans-serif";
const STEPS = { second: 1, minute: 60, hour: 3600, day: 86400 };
const NOTHING = { line: { times: [], values: [] } };

export class Chart {
  /** `trace` is as the routes give it. `band` is a span to shade, and `forecast` points to draw dashed. `overlay` draws last. */
  trace = NOTHING;
  band = null;
  forecast = null;
  overlay = null;
  marked = true;
  span = [0, 1];

  constructor(title, subtitle = "", { height = 150, actions = [], timed = true } = {}) {
    this.reading = h("span.reading");
    this.note = h("span.note");
    this.remark = h("p.problem.remark");
    this.canvas = h("div.canvas");
    const caption = h("figcaption", h("b", title), h("span.subtitle", subtitle), this.reading, this.note, actions);
    this.element = h("figure.chart", caption, this.remark, this.canvas);
    const axis = { stroke: FAINT, font: FONT, grid: { stroke: GRID, width: 1 }, ticks: { show: false } };
    let labels = [];
    const splits = (plot, _, start, end) => {
      labels = ticks(start, end, Math.max((plot.width - 70) / 70, 2));
      return labels.map((tick) => tick.time);
    };
    const options = {
      width: 300,
      height,
      padding: [12, 18, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false }, bind: { dblclick: () => null } },
      scales: { x: { time: false, range: () => this.span }, y: { range: () => this.#range() } },
      axes: [
        { ...axis, size: timed ? 34 : 6, lineGap: 1.15, space: 1, splits, values: () => labels.map((tick) => (timed ? tick.label : "")) },
        { ...axis, size: 64, space: height < 140 ? 15 : 26, values: (_, values) => values.map((value) => number(value, 9)) },
      ],
      series: [{}, { stroke: INK, paths: () => null, points: { show: false } }],
      hooks: { draw: [() => this.#draw()], setCursor: [(plot) => this.#read(plot.cursor.idx)] },
    };
    this.plot = new uPlot(options, [[0, 1], [0, 1]], this.canvas);
    this.observer = new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width) this.plot.setSize({ width: contentRect.width, height });
    });
    this.observer.observe(this.canvas);
  }

  /** Changes any of the fields above, and draws again. */
  show(changes) {
    Object.assign(this, changes);
    const { times, values } = this.trace.line;
    this.plot.setData(times.length > 1 ? [times, values] : [this.span, [0, 1]]);
  }

  destroy() {
    this.observer.disconnect();
    this.plot.destroy();
    this.element.remove();
  }

  /** With the neighbour on each side, so that the line reaches the frame. */
  #inView({ times, values }) {
    const first = times.findIndex((time) => time >= this.span[0]);
    const last = times.findLastIndex((time) => time <= this.span[1]);
    if (first < 0 || last < 0) return [];
    const from = Math.max(first - 1, 0);
    return times.slice(from, last + 2).map((time, index) => [time, values[from + index]]);
  }

  #range() {
    let [low, high] = [Infinity, -Infinity];
    for (const [, value] of [this.trace.line, this.forecast].flatMap((points) => (points ? this.#inView(points) : []))) {
      if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    if (low > high) return [0, 1];
    if (this.trace.bars) return [Math.min(low, 0), 1.1 * high || 1];
    const margin = high - low > 1e-9 * Math.abs(high) ? 0.08 * (high - low) : 1e-3 * Math.abs(high) || 1;
    return [low - margin, high + margin];
  }

  #read(index) {
    const { line, unit, every } = this.trace;
    const value = line.values[index];
    const when = () => written(line.times[index], { sample: 23, second: 19 }[every] ?? 16);
    this.reading.textContent = value == null ? "" : `${when()}  ${number(value, 7)} ${unit}`;
  }

  #draw() {
    if (!this.plot) return;
    const { ctx, bbox } = this.plot, scale = devicePixelRatio, { line, filled, marks, bars, every } = this.trace;
    const x = (time) => this.plot.valToPos(time, "x", true), y = (value) => this.plot.valToPos(value, "y", true);
    const narrow = (every === "sample" ? 1 : 2) * scale; // a seismogram's swings must keep their shape
    const stroke = (points, strokeStyle, width, dashes = []) => {
      Object.assign(ctx, { strokeStyle, fillStyle: strokeStyle, lineWidth: width * scale, lineJoin: "bevel" });
      ctx.setLineDash(dashes.map((dash) => dash * scale));
      ctx.beginPath();
      let from = null;
      for (const [time, value] of points) {
        const to = value == null ? null : [x(time), y(value)];
        // A path of thousands of upright strokes takes seconds to paint without a graphics card. Bars take none.
        const upright = from && to && !dashes.length && to[0] - from[0] < narrow && Math.abs(to[1] - from[1]) > 6 * scale;
        if (upright) ctx.fillRect(Math.floor(from[0]), from[1], Math.max(Math.ceil(to[0]) - Math.floor(from[0]), scale), to[1] - from[1]);
        if (to) ctx[from && !upright ? "lineTo" : "moveTo"](...to);
        from = to;
      }
      ctx.stroke();
    };
    const dots = (points, colour, radius) => {
      ctx.fillStyle = colour;
      for (const [time, value] of points.filter((point) => point[1] != null)) {
        ctx.beginPath();
        ctx.arc(x(time), y(value), radius * scale, 0, 2 * Math.PI);
        ctx.fill();
      }
    };
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, 0, bbox.width, bbox.top + bbox.height);
    ctx.clip();
    Object.assign(ctx, { font: `600 ${11 * scale}px system-ui, sans-serif`, textAlign: "center", textBaseline: "top" });
    if (this.band) {
      ctx.fillStyle = "rgba(232, 163, 23, 0.18)";
      ctx.fillRect(x(this.band[0]) - scale, bbox.top, x(this.band[1]) - x(this.band[0]) + 2 * scale, bbox.height);
    }
    for (const { kind, time } of (this.marked && marks) || []) {
      const [letter, colour, shift] = MARKS[kind], { min, max } = this.plot.scales.y;
      stroke([[time, min], [time, max]], colour, 0.8, [2, 3]);
      ctx.fillText(letter, x(time) + shift * scale, scale);
    }
    const points = this.#inView(line);
    if (bars) {
      ctx.fillStyle = RAIN;
      const width = Math.max(x(STEPS[every]) - x(0), scale), lead = every === "day" ? 0 : width;
      for (const [time, value] of points) if (value) ctx.fillRect(x(time) - lead, y(value), width, y(0) - y(value));
    } else {
      stroke(points, INK, 1.1);
      const few = points.length < bbox.width / scale / 7;
      dots(points.filter((_, n) => few || (points[n - 1]?.[1] == null && points[n + 1]?.[1] == null)), INK, few ? 2 : 1);
    }
    let last = -Infinity;
    const isApart = ([time]) => {
      if (x(time) - last < DOTS_APART * scale) return false;
      last = x(time);
      return true;
    };
    if (filled && this.marked) dots(this.#inView(filled).filter(isApart), RED, 2.2);
    if (this.forecast) {
      stroke(this.#inView(this.forecast), RED, 1.4, [4, 3]);
      dots(this.#inView(this.forecast).slice(1), RED, 2.6);
    }
    if (!points.length && this.trace !== NOTHING) {
      ctx.fillStyle = FAINT;
      const words = t(["sample", "second"].includes(every) ? "no samples in this span" : "no values");
      ctx.fillText(words, bbox.left + bbox.width / 2, bbox.top + bbox.height / 2 - 6 * scale);
    }
    this.overlay?.(ctx, x, bbox.top + bbox.height, scale);
    ctx.restore();
  }
}
