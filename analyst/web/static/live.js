// Live: the acquirer's samples as they arrive, beside the health of the network.
import { Refusal, get, latestOnly, repeat } from "./api.js";
import { Chart } from "./chart.js";
import { fill, h, remember, select } from "./dom.js";
import { healthCards } from "./health.js";
import { picker } from "./picker.js";
import { ago, written } from "./time.js";
import { t } from "./words.js";

const LENGTHS = [60, 300, 600];

export function start(main, network) {
  const url = new URLSearchParams(location.search);
  const element = h("div.charts#scrolls"), state = h("span.note"), signal = latestOnly();
  let charts = new Map(), seconds = LENGTHS.find((length) => length === +url.get("seconds")) ?? 300;

  // The whole span is asked for each time, since a late station's samples land behind the others'.
  async function scroll() {
    if (!charts.size) return;
    const { acquirer, until, traces, problem = t("No acquirer answers.") } = await get("live", { channel: [...charts.keys()], seconds }, signal())
      .catch((error) => (error instanceof Refusal ? { traces: [], problem: error.message } : Promise.reject(error)));
    fill(state, acquirer ? `${t(acquirer)} · ${until > 0 ? `${written(until, 19)} · ${ago(until)}` : t("no data")}` : h("span.problem", problem));
    element.classList.toggle("busy", !acquirer);
    for (const { channel, unit, line, triggered } of traces) {
      const chart = charts.get(channel), flag = h(triggered ? "span.tag.failing" : "span.tag", t(triggered ? "triggered" : "quiet"));
      chart?.show({ span: until > 0 ? [until - seconds, until] : chart.span, trace: { line: broken(line), unit, every: "second" } });
      if (chart) fill(chart.note, h("span.unit", unit), " ", line.times.length > 0 && flag);
    }
  }

  function show(names) {
    for (const chart of charts.values()) chart.destroy();
    const height = Math.max(110, Math.min(220, (innerHeight - 270) / names.length - 32)), now = Date.now() / 1000;
    charts = new Map(names.map((name) => [name, new Chart(name, network.byName.get(name)?.title, { height })]));
    for (const chart of charts.values()) chart.show({ span: [now - seconds, now] });
    fill(element, names.length ? [...charts.values()].map((chart) => chart.element) : h("p.empty", t("Add a channel or a set.")));
    remember({ channel: names, seconds });
  }

  const measured = network.channels.filter((channel) => channel.measured && channel.kind !== "status");
  const first = url.has("channel") ? url.getAll("channel") : measured.slice(0, 5).map(({ name }) => name);
  const length = select("seconds", LENGTHS.map((each) => [each, t("{0} min", each / 60)]), seconds, (value) => {
    seconds = +value;
    show([...charts.keys()]);
  });
  fill(main, h("div.live",
    h("section.card.stack", h("h2", t("Live traces"), state, length), picker(network, first, show, (channel) => channel.measured), element),
    h("div.stack", healthCards(network))));
  repeat(1, scroll);
}

/** No line crosses a silence that is much longer than the usual step. */
function broken({ times, values }) {
  const steps = times.slice(1).map((time, n) => time - times[n]);
  const longest = Math.max(5 * steps.toSorted((a, b) => a - b)[steps.length >> 1], 2.5);
  const parted = (list, filler) => list.flatMap((each, n) => (steps[n] > longest ? [each, filler(n)] : [each]));
  return { times: parted(times, (n) => times[n] + steps[n] / 2), values: parted(values, () => null) };
}
