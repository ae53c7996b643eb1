// The panes that show what an edit does.
import { Chart } from "./chart.js";
import { fill, h, signed } from "./dom.js";
import { t } from "./words.js";

const KINDS = { offset: t("offset"), ramp: t("ramp"), filled: t("filled gap"), unfilled: t("unfilled gap") };
KINDS.tie = t("tie to a reading");
export const ADVICE = { ask: t("To decide"), apply: t("Advised to apply"), leave: t("Best left") };

export const described = ({ kind, amount, count }, unit) =>
  `${KINDS[kind]}, ${amount != null ? `${signed(amount)} ${unit}` : t(count === 1 ? "1 value" : "{0} values", count)}`;

const unitNote = ({ before, corrected }) => [before.unit, corrected && t("corrected")].filter(Boolean).join(" · ");

export class Panes {
  element = h("div.panes");
  #charts = [];

  /** Before and after; or, in `three` panes, an offset's history, its jump with the forecast, and the result. */
  show(preview, { three = false, height = 230 } = {}) {
    this.clear();
    const { start, end, interval, before, after, forecast } = preview;
    const around = (values) => {
      const margin = Math.max(values * interval, end - start);
      return [start - margin, end + margin];
    };
    const band = [start, end], count = before.line.times.findLastIndex((time) => time <= start) + 1;
    const history = { ...before, line: { times: before.line.times.slice(0, count), values: before.line.values.slice(0, count) } };
    const panes = three && preview.kind === "offset"
      ? [
          [t("Before the jump"), { trace: history, span: [Math.min(before.line.times[0] ?? start, start - interval), start] }],
          [t("The jump and the forecast"), { trace: before, span: around(12), band, forecast }],
          [t("Result"), { trace: after, span: around(60), band }],
        ]
      : [[t("Before"), { trace: before, span: around(60), band }], [t("After"), { trace: after, span: around(60), band }]];
    this.#charts = panes.map(([title, view]) => {
      const chart = new Chart(title, "", { height });
      chart.note.textContent = unitNote(preview);
      chart.show(view);
      return chart;
    });
    fill(this.element, this.#charts.map((chart) => chart.element));
  }

  /** Before and after, in a row for each channel. Together they fit the window. */
  showEpisode({ span: band, channels, changes }, pictures) {
    this.clear();
    const height = Math.max(110, Math.min(300, (innerHeight - 320) / pictures.length - 30));
    this.#charts = pictures.flatMap((picture) => {
      const { span, before, after } = picture, change = changes.find(({ channel }) => channel === before.channel);
      const what = change ? `${signed(change.amount)} ${change.unit}` : t(channels.includes(before.channel) ? "gap" : "closure");
      return [[`${t("Before")} · ${what}`, before], [t("After"), after]].map(([subtitle, trace]) => {
        const chart = new Chart(trace.channel, subtitle, { height });
        chart.note.textContent = unitNote(picture);
        chart.show({ trace, span, band });
        return chart;
      });
    });
    fill(this.element, h("div.pairs", this.#charts.map((chart) => chart.element)));
  }

  clear() {
    for (const chart of this.#charts.splice(0)) chart.destroy();
    fill(this.element);
  }
}
