// Charts of several channels over one span, which fetch what they show as it moves, and as the archive changes.
import { get, latestOnly } from "./api.js";
import { Chart } from "./chart.js";
import { checkbox, field, fill, h, select, setTime, tell, timeInput } from "./dom.js";
import { listen, panned, zoomed } from "./gestures.js";
import { follow } from "./pulse.js";
import { DAY, HOUR, MINUTE, YEAR, inUrl, parsed } from "./time.js";
import { t } from "./words.js";

const PRESETS = [[t("1 h"), HOUR], [t("1 d"), DAY], [t("8 d"), 8 * DAY], [t("60 d"), 60 * DAY], [t("1 y"), YEAR]];
const PIECE = 2 * YEAR; // of minute values in one request, so that a move need not wait for the rest
export const VALUES = { second: t("second values"), minute: t("minute values"), hour: t("hourly values"), day: t("daily values") };
const CHOICES = {
  stage: [t("Stage"), { edited: t("edited"), corrected: t("corrected"), raw: t("raw"), counts: t("counts") }],
  every: [t("Resolution"), { "": t("automatic"), ...VALUES }],
  keep: [t("Edited steps"), { "": t("taken off"), earthquakes: t("earthquakes kept"), offsets: t("all kept") }],
};
const SWITCHES = { marks: t("Marks"), terms: t("Terms"), closure: t("Closure") };
const UNCORRECTED = { "no fit yet": t("not corrected: there is no fit yet (`ape fit`)"), "no corrections": t("nothing to correct") };
const DEFAULTS = { stage: "edited", every: "", keep: "", marks: true, terms: false, closure: false };

/** The span in the URL, or else the last `length` of the data, or 60 values if they take longer. */
export function spanOf(url, network, length) {
  const [start, end] = ["start", "end"].map((key) => parsed(url.get(key)));
  const wrong = ["start", "end"].find((key) => url.has(key) && parsed(url.get(key)) == null);
  if (wrong) tell(t("“{0}” is no date and time. Write it like 2026-03-01 09:30.", url.get(wrong)), "error");
  const last = end ?? network.end ?? Date.now() / 1000, usual = last - Math.max(length, 60 * network.interval);
  return zoomed([start != null && start < last ? start : network.start < last ? Math.max(usual, network.start) : usual, last], 1);
}

/** The options that a URL gives. */
export const optionsOf = (url) => Object.fromEntries([
  ...Object.entries(CHOICES).filter(([key, [, words]]) => Object.hasOwn(words, url.get(key))).map(([key]) => [key, url.get(key)]),
  ...Object.keys(SWITCHES).filter((key) => url.has(key)).map((key) => [key, url.get(key) !== "0"]),
]);

export class Viewer {
  names = [];
  charts = new Map(); // of the channels, and of their closures if those are shown
  band = null;
  #terms = new Map(); // the charts below each of those
  #signal = latestOnly();
  #timer;

  /** `moved` hears of each settled view. With `choose`, a drag selects instead of zooming. A `still` one is only looked at. */
  constructor(network, span, { moved = () => {}, choose, actions = () => [], options, still = false }) {
    Object.assign(this, { network, span, moved, choose, actions, still, options: { ...DEFAULTS, ...options } });
    this.element = h("div.charts");
    this.inputs = ["start", "end"].map((name) => timeInput({ name }, () => this.#typed()));
    if (!still) follow(["data", "edits"], () => this.refresh(), () => (this.span[1] - this.span[0] > 60 * DAY ? HOUR : MINUTE));
  }

  /** The view as a URL has it. */
  get fields() {
    const own = Object.entries(this.options).filter(([key, value]) => value !== DEFAULTS[key]);
    const spelt = own.map(([key, value]) => [key, typeof value === "boolean" ? +value : value]);
    return { channel: this.names, start: inUrl(this.span[0]), end: inUrl(this.span[1]), ...Object.fromEntries(spelt) };
  }

  spanControls() {
    const { network } = this, end = () => Math.min(this.span[1], network.end ?? Infinity);
    const button = (words, title, span) => h("button", { title, "aria-label": title, onclick: () => this.move(span()) }, words);
    return [
      field(t("From"), this.inputs[0]),
      field(t("To"), this.inputs[1]),
      h("div.joined",
        button("‹", t("Earlier"), () => panned(this.span, -0.5)),
        button("−", t("Zoom out"), () => zoomed(this.span, 3)),
        button("+", t("Zoom in"), () => zoomed(this.span, 1 / 3)),
        button("›", t("Later"), () => panned(this.span, 0.5))),
      h("div.joined",
        PRESETS.map(([words, length]) => button(words, null, () => [end() - length, end()])),
        button(t("All"), null, () => (network.start ? [network.start, network.end] : this.span))),
    ];
  }

  /** For the options of these names. */
  optionControls(...keys) {
    const set = (key) => (value) => {
      this.options[key] = value;
      this.setChannels(this.names, this.height);
    };
    const hasClosure = this.network.channels.some(({ closure }) => closure);
    return keys.filter((key) => key !== "closure" || hasClosure).map((key) => key in SWITCHES
      ? checkbox(key, SWITCHES[key], this.options[key], set(key))
      : field(CHOICES[key][0], select(key, Object.entries(CHOICES[key][1]), this.options[key], set(key))));
  }

  /** Without a `height`, together they fit the window. */
  setChannels(names, height) {
    this.clear();
    const closures = this.options.closure ? names.map((name) => this.network.byName.get(name)?.closure).filter(Boolean) : [];
    const shown = [...new Set([...names, ...closures])];
    Object.assign(this, { names, height });
    this.charts = new Map(shown.map((name, row) => {
      const timed = !this.still || row === shown.length - 1, fitting = Math.max(130, Math.min(340, (innerHeight - 300) / shown.length - 34));
      const chart = this.#chart(name, this.network.byName.get(name)?.title, { height: height ? height + 28 * timed : fitting, timed, actions: this.actions(name) });
      chart.element.dataset.channel = name;
      return [name, chart];
    }));
    fill(this.element, shown.length ? [...this.charts.values()].map((chart) => chart.element) : h("p.empty", t("Add a channel or a set.")));
    this.move(this.span, 0);
  }

  clear() {
    this.#signal();
    for (const chart of this.#all) chart.destroy();
    this.charts.clear();
    this.#terms.clear();
    fill(this.element);
  }

  shade(band) {
    this.band = band;
    for (const chart of this.#all) chart.show({ band });
  }

  /** What is there already moves at once; the new values follow when the hand rests. */
  move(span, delay = 120) {
    this.span = span;
    this.inputs.forEach((input, n) => setTime(input, span[n], span[1] - span[0] < 6 * HOUR ? 19 : 16));
    for (const chart of this.#all) chart.show({ span });
    const signal = this.#signal();
    this.element.dataset.state = "loading";
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.moved();
      this.#load(signal);
    }, delay);
  }

  refresh() {
    return this.#load(this.#signal());
  }

  get #all() {
    return [...this.charts.values(), ...[...this.#terms.values()].flat()];
  }

  #chart(title, subtitle, options) {
    const chart = Object.assign(new Chart(title, subtitle, options), { span: this.span, band: this.band, marked: this.options.marks });
    if (!this.still) listen(chart, { move: (span) => this.move(span), choose: this.choose });
    return chart;
  }

  #typed() {
    const [start, end] = this.inputs.map((input) => parsed(input.value));
    if (start == null || end == null) return;
    if (end > start) this.move(zoomed([start, end], 1), 0);
    else tell(t("The end should be after the start."));
  }

  async #load(signal) {
    const [start, end] = [Math.floor(this.span[0]), Math.ceil(this.span[1])], { stage, every, keep, terms } = this.options;
    const wanted = { start, end, stage, every, keep, columns: Math.min(Math.max(this.element.clientWidth, 300), 4000) };
    const each = (work) => Promise.all([...this.charts].map(([channel, chart]) =>
      work({ ...wanted, channel }, chart).catch((error) => {
        if (signal.aborted) return;
        chart.show({ trace: { line: { times: [], values: [] } } });
        this.#drawTerms(chart, []);
        fill(chart.remark, error.message);
      })));
    await each(async (fields, chart) => {
      const [trace, ...parts] = await get("traces", { ...fields, terms }, signal);
      this.#draw(chart, trace);
      this.#drawTerms(chart, parts);
    });
    if (signal.aborted) return;
    this.element.dataset.state = "drawn";
    await each((fields, chart) => this.#refine(fields, chart, signal));
    if (!signal.aborted) this.element.dataset.state = "complete";
  }

  #draw(chart, trace, progress = "") {
    const unmarked = this.options.marks && trace.unmarked > 0 && t("{0} unmarked", trace.unmarked), lacksFit = trace.uncorrected === "no fit yet";
    const more = this.still ? [] : [VALUES[trace.every], !lacksFit && UNCORRECTED[trace.uncorrected], unmarked, progress];
    chart.show({ trace });
    fill(chart.note, [trace.unit, ...more].filter(Boolean).join(" · "));
    fill(chart.remark, lacksFit && !this.still && UNCORRECTED[trace.uncorrected]);
  }

  #drawTerms(whole, traces) {
    if (this.#terms.get(whole)?.length !== traces.length) {
      for (const chart of this.#terms.get(whole) ?? []) chart.destroy();
      this.#terms.set(whole, traces.map(({ channel, term }) => this.#chart(`− ${term}`, channel, { height: 110 })));
      for (const { element } of this.#terms.get(whole)) element.classList.add("term");
      whole.element.after(...this.#terms.get(whole).map(({ element }) => element));
    }
    traces.forEach((trace, row) => this.#draw(this.#terms.get(whole)[row], trace));
  }

  /** Hourly values hide a minute's spike, so the extremes of the minutes take their place, piece by piece. */
  async #refine(fields, chart, signal) {
    let { trace } = chart;
    if (!trace.has_finer || !trace.line.times.length) return;
    const first = Math.max(fields.start, Math.floor(trace.line.times[0] - DAY));
    const last = Math.min(fields.end, Math.ceil(trace.line.times.at(-1) + DAY));
    for (let start = first; start < last; start += PIECE) {
      this.#draw(chart, trace, t("reading minutes, {0} %", Math.round((100 * (start - first)) / (last - first))));
      const end = Math.min(start + PIECE, last);
      const columns = Math.ceil((fields.columns * (end - start)) / (fields.end - fields.start));
      const [{ line, filled }] = await get("traces", { ...fields, start, end, columns, every: "minute" }, signal);
      const span = [line.times[0], line.times.at(-1)];
      if (line.times.length) trace = { ...trace, line: spliced(trace.line, line, span), filled: spliced(trace.filled, filled, span) };
    }
    this.#draw(chart, { ...trace, every: "minute" });
  }
}

function spliced(points, inner, [start, end]) {
  const from = points.times.findLastIndex((time) => time < start) + 1;
  const to = points.times.findLastIndex((time) => time <= end) + 1;
  const joined = (key) => [...points[key].slice(0, from), ...inner[key], ...points[key].slice(to)];
  return { times: joined("times"), values: joined("values") };
}
