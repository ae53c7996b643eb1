// One station's components, on one span of time.
import { get, latestOnly } from "./api.js";
import { Chart } from "./chart.js";
import { fill, h } from "./dom.js";
import { listen, zoomed } from "./gestures.js";
import { drawMarks } from "./marks.js";
import { t } from "./words.js";

const LONGEST = 900; // seconds in view
const PAUSE = 120; // ms after a move, before the samples are asked for

export class Components {
  element = h("div.charts.components");
  rate = 100;
  #charts = [];
  #marks = [];
  #signal = latestOnly();
  #timer;

  /** `tap` gets the time of a click. */
  constructor(tap) {
    this.tap = tap;
  }

  /** The time under the pointer, if it is on a trace. */
  get pointed() {
    const { plot } = this.#charts.find(({ plot }) => plot.over.matches(":hover") && plot.cursor.left >= 0) ?? {};
    return plot?.posToVal(plot.cursor.left, "x");
  }

  open(station, span, band) {
    Object.assign(this, { station, span: zoomed(span, Math.min(1, LONGEST / (span[1] - span[0])), span[0]), band });
    delete this.element.dataset.station;
    this.element.classList.add("busy");
    return this.#load();
  }

  move(span) {
    if (span[1] - span[0] > LONGEST) return;
    this.span = span;
    for (const chart of this.#charts) chart.show({ span });
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#load(), PAUSE);
  }

  mark(marks) {
    this.#marks = marks;
    if (this.element.dataset.station) for (const chart of this.#charts) chart.show({});
  }

  /** With as much again on each side, so that a pan has something to show at once. */
  async #load() {
    const { station, band } = this, [start, end] = zoomed(this.span, 3), columns = Math.min(3 * this.element.clientWidth || 1, 12000);
    const components = (await get("seismograms", { station, start, end, ...band, columns }, this.#signal()))[station];
    if (components || !this.element.dataset.station) this.#arrange(components ?? []);
    this.element.dataset.station = station;
    this.element.classList.remove("busy");
    this.#charts.forEach((chart, row) => {
      const { channel, axis, unit, rate, line } = components?.[row] ?? { line: { times: [], values: [] } };
      if (channel) {
        this.rate = rate;
        fill(chart.element.querySelector("b"), axis);
        fill(chart.element.querySelector(".subtitle"), [channel, unit].filter(Boolean).join(" · "));
      }
      chart.show({ trace: { line, unit, every: "sample" }, span: this.span });
    });
  }

  #arrange({ length }) {
    if (length && length === this.#charts.length) return;
    for (const chart of this.#charts) chart.destroy();
    this.#charts = Array.from({ length }, (_, row) => {
      const timed = row === length - 1, height = Math.round(Math.max(90, 0.19 * innerHeight - 70) * (length > 1 ? 1 : 2.5)) + 28 * timed;
      const chart = new Chart("", "", { height, timed });
      chart.overlay = (ctx, x, height, scale) => drawMarks(ctx, this.#marks, x, height, scale, { worded: true });
      listen(chart, { move: (span) => this.move(span), tap: this.tap });
      return chart;
    });
    const none = h("p.empty", t("The archive has no waveform of this station yet. `ape transfer` takes the latest records."));
    fill(this.element, length ? this.#charts.map(({ element }) => element) : none);
  }
}
