// The channels at a glance: each one's latest value, its age, and a small trace.
import { get, latestOnly, query } from "./api.js";
import { fill, h, number, select } from "./dom.js";
import { ofStation } from "./picker.js";
import { follow, onBeat } from "./pulse.js";
import { ago, inUrl, written } from "./time.js";
import { t } from "./words.js";

const PAGE = 48;
const WIDTH = 480, HEIGHT = 96; // pixels of a trace's canvas
export const FRESHNESS = { stale: t("stale"), empty: t("no data") };

export function glances(network) {
  const tiles = h("div.glances"), signal = latestOnly(), tally = h("span.note");
  const turn = (by, words) => h("button.small", { onclick: () => load((first += by * PAGE)) }, words);
  const [back, on] = [turn(-1, "‹"), turn(1, "›")];
  let station = "", first = 0, ages = [];

  async function load() {
    const all = network.stations.filter(({ code }) => !station || code === station).flatMap(({ code }) => ofStation(network, code))
      .filter((name) => network.byName.get(name).kind !== "seismic");
    const names = all.slice(first, first + PAGE), found = names.length ? await get("glances", { channel: names }, signal()) : [];
    [back.disabled, on.disabled] = [first === 0, first + PAGE >= all.length];
    back.hidden = on.hidden = tally.hidden = all.length <= PAGE;
    tally.textContent = `${first + 1}–${first + names.length} / ${all.length}`;
    ages = found.map(({ time }) => [h("span.note.age", { title: time && written(time) }), time]);
    fill(tiles, found.length ? found.map((glance, n) => tile(network, glance, ages[n][0])) : h("p.empty", t("No channel has slow values.")));
    age();
  }

  const age = () => ages.forEach(([element, time]) => fill(element, time != null && ago(time)));
  const options = [["", t("All stations")], ...network.stations.map(({ code, title }) => [code, `${code} ${title}`])];
  const stations = select("station", options, "", (code) => load(([station, first] = [code, 0])));
  follow(["data", "edits"], load);
  onBeat(age);
  load();
  return h("section.card.side", h("h2", t("Channels"), network.stations.length > 1 && stations, back, tally, on), tiles);
}

function tile(network, { data, value, span, trace }, age) {
  const { channel, unit, bars } = trace, href = `/browse?${query({ channel, start: inUrl(span[0]), end: inUrl(span[1]) })}`;
  return h(`a.tile.${data}`, { href, "data-channel": channel },
    h("div.name", h("b", channel), h("span.note", network.byName.get(channel).title), data in FRESHNESS && h("span.tag", FRESHNESS[data])),
    h("div.name", h("span.value", value == null ? "–" : `${number(value, 6)} ${unit}`), bars && h("span.note", t("in 24 h")), age),
    sparkline(trace, span),
    h("div.name", span.map((time) => h("span.note", written(time, 10)))));
}

function sparkline({ line: { times, values }, bars }, [start, end]) {
  const canvas = h("canvas", { width: WIDTH, height: HEIGHT }), known = values.filter((value) => value != null);
  const ctx = Object.assign(canvas.getContext("2d"), { strokeStyle: bars ? "#3f8fc5" : "#1b3a5c", lineWidth: bars ? 3 : 2, lineJoin: "round", lineCap: "round" });
  const [low, high] = [Math.min(...known, bars ? 0 : Infinity), Math.max(...known)];
  const y = (value) => HEIGHT - 4 - (HEIGHT - 8) * (high > low ? (value - low) / (high - low) : bars ? 0 : 0.5);
  values.forEach((value, n) => {
    const x = ((times[n] - start) / (end - start)) * WIDTH;
    if (value == null) return;
    if (bars || values[n - 1] == null) ctx.moveTo(x, y(bars ? 0 : value));
    ctx.lineTo(x, y(value));
  });
  ctx.stroke();
  return canvas;
}
