// The state of the nodes and the stations, and the triggered records.
import { download, get, query, repeat } from "./api.js";
import { fill, h, table } from "./dom.js";
import { FRESHNESS } from "./glances.js";
import { onBeat, pulse } from "./pulse.js";
import { parsed, written } from "./time.js";
import { t } from "./words.js";

const MOST_FAULTS = 6; // that a station's tile lists
const TRIGGERS = { earthquake: t("earthquake"), "long-period": t("long-period") };

export function healthCards(network) {
  const card = (title, body) => h("section.card.aging", h("h2", title), body);
  const polled = (id, seconds, draw) => {
    const body = h(`div#${id}`);
    repeat(seconds, () => draw().then(
      (content) => fill(body, content),
      (error) => fill(body, h("p.problem", error.message)), // an old "sound" would mislead
    ));
    return body;
  };
  const states = h("div#nodes");
  onBeat(() => pulse && fill(states, nodes(pulse.nodes)));
  return [
    card(t("Nodes"), states),
    card(t("Stations"), polled("stations", 30, () => stations(network))),
    card(t("Triggered records"), polled("records", 15, records)),
  ];
}

function nodes(states) {
  const rows = states.map((node) => [
    h("tr",
      h("td", h("b", t(node.name))),
      h("td", h(`span.tag.${node.state}`, t(node.state))),
      h("td", node.clock == null ? "" : written(node.clock)),
      h("td", node.constants ? `v${node.constants}` : "")),
    node.buffer_bytes != null && h("tr.more", h("td.note", { colspan: 4 }, t("buffer: {0} MB", (node.buffer_bytes / 2 ** 20).toFixed(1)))),
    node.problems.map((problem) => h("tr.more", h("td.problem.prose", { colspan: 4 }, problem))),
  ]);
  return table([t("Node"), t("State"), t("Data until"), t("Constants")], rows);
}

/** A channel is sound only if its data are fresh. */
async function stations(network) {
  const channels = Object.entries(await get("faults"));
  return h("div.tiles", network.stations.map(({ code, title }) => {
    const own = channels.filter(([name]) => network.byName.get(name)?.station === code);
    const faults = own.flatMap(([name, { data, faults }]) => (data === "empty" ? [] : Object.values(faults).map((words) => `${name}: ${words}`)));
    const count = (state) => own.filter(([, { data }]) => data === state).length;
    const sound = own.filter(([, { data, faults }]) => data === "fresh" && !Object.keys(faults).length).length;
    const kind = !count("fresh") ? "stale" : sound < own.length ? "faulty" : "fresh";
    return own.length > 0 && h(`a.tile.${kind}`, { href: `/browse?${query({ channel: code })}` },
      h("b", code), " ", title,
      count("fresh") > 0 && h("div.note", t("{0} of {1} sound", sound, own.length)),
      Object.entries(FRESHNESS).map(([state, words]) => count(state) > 0 && h("div.note", t("{0} of {1}: {2}", count(state), own.length, words))),
      faults.slice(0, MOST_FAULTS).map((fault) => h("div.problem", fault)));
  }));
}

async function records() {
  const rows = (await get("records", { limit: 20 })).map(({ id, trigger, open, ...record }) => {
    const [start, end] = [parsed(record.start), parsed(record.end)], onclick = () => download(`records/${id}`, {}, `ape-event-${id}.csv`);
    return h("tr",
      h("td", id == null ? written(start) : h("a", { href: `/browse?${query({ record: id })}` }, written(start))),
      h("td.prose", Object.hasOwn(TRIGGERS, trigger) ? TRIGGERS[trigger] : trigger),
      h("td", open ? h("span.tag.failing", t("recording")) : end - start < 120 ? t("{0} s", end - start) : t("{0} min", Math.round((end - start) / 60))),
      h("td", id == null ? t("not yet taken") : h("button.small", { onclick }, "CSV")));
  });
  return rows.length ? table([t("Start"), t("Trigger"), t("Length"), ""], rows) : h("p.empty", t("No records."));
}
