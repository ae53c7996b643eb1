// The panes that show what an edit does.
import { Chart } from "./chart.js";
import { fill, h, signed } from "./dom.js";
import { t } from "./words.js";

const KINDS = { offset: "offset", filled: "filled gap", unfilled: "unfilled gap" };

export const described = ({ kind, amount, count }, unit) =>
  `${t(KINDS[kind])}, ${kind === "offset" ? `${signed(amount)} ${unit}` : t(count === 1 ? "1 value" : "{0} values", count)}`;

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
          ["Before the jump", { trace: history, span: [Math.min(before.line.times[0] ?? start, start - interval), start] }],
          ["The jump and the forecast", { trace: before, span: around(12), band, forecast }],
          ["Result", { trace: after, span: around(60), band }],
        ]
      : [["Before", { trace: before, span: around(60), band }], ["After", { trace: after, span: around(60), band }]];
    this.#charts = panes.map(([title, view]) => {
      const chart = new Chart(t(title), "", { height });
      chart.note.textContent = before.unit + (preview.corrected ? ` · ${t("corrected")}` : "");
      chart.show(view);
      return chart;
    });
    fill(this.element, this.#charts.map((chart) => chart.element));
  }

  clear() {
    for (const chart of this.#charts.splice(0)) chart.destroy();
    fill(this.element);
  }
}
