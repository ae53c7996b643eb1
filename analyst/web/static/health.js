// The state of the nodes and the stations, and the triggered records.
import { get, query, repeat } from "./api.js";
import { fill, h, table } from "./dom.js";
import { ofStation } from "./picker.js";
import { inUrl, parsed, written } from "./time.js";
import { t } from "./words.js";

export function healthCards(network) {
  const card = (id, title, seconds, draw) => {
    const body = h(`div#${id}`);
    repeat(seconds, () => draw().then(
      (content) => fill(body, content),
      (error) => fill(body, h("p.problem", error.message)), // an old "running" would mislead
    ));
    return h("section.card", h("h2", t(title)), body);
  };
  return [
    card("nodes", "Nodes", 5, nodes),
    card("stations", "Stations", 30, () => stations(network)),
    card("records", "Triggered records", 15, () => records(network)),
  ];
}

async function nodes() {
  const rows = (await get("nodes")).map((node) => [
    h("tr",
      h("td", h("b", t(node.name))),
      h("td", h(`span.tag.${node.state}`, t(node.state))),
      h("td", node.clock == null ? "" : written(node.clock)),
      h("td", node.constants ? `v${node.constants}` : "")),
    node.buffer_bytes != null && h("tr.more", h("td.note", { colspan: 4 }, t("buffer: {0} MB", (node.buffer_bytes / 2 ** 20).toFixed(1)))),
    node.problems.map((problem) => h("tr.more", h("td.problem.prose", { colspan: 4 }, problem))),
  ]);
  return table(["Node", "State", "Data until", "Constants"].map((head) => t(head)), rows);
}

async function stations(network) {
  const faults = Object.entries(await get("faults"));
  return h("div.tiles", network.stations.map(({ code, title }) => {
    const own = faults.filter(([name]) => network.byName.get(name)?.station === code);
    const found = own.flatMap(([name, kinds]) => Object.entries(kinds).map(([kind, detail]) => ({ name, kind, detail })));
    const sound = own.filter(([, kinds]) => !Object.keys(kinds).length).length;
    return own.length > 0 && h(found.length ? "a.tile.faulty" : "a.tile", { href: `/browse?${query({ channel: ofStation(network, code) })}` },
      h("b", code), " ", title, h("div.note", t("{0} of {1} sound", sound, own.length)),
      found.slice(0, 6).map(({ name, kind, detail }) => h("div.problem", { title: detail }, `${name}: ${t(kind)}`)));
  }));
}

async function records(network) {
  const rows = (await get("records", { limit: 20 })).map(({ id, trigger, channels, open, ...record }) => {
    const [start, end] = [parsed(record.start), parsed(record.end)];
    const signals = channels.filter((name) => network.byName.get(name)?.kind !== "status");
    const view = { channel: signals, start: inUrl(start), end: inUrl(end), stage: "raw", every: "second" };
    return h("tr",
      h("td", id == null ? written(start) : h("a", { href: `/browse?${query(view)}` }, written(start))),
      h("td.prose", trigger),
      h("td", open ? h("span.tag.failing", t("recording")) : end - start < 120 ? t("{0} s", end - start) : t("{0} min", Math.round((end - start) / 60))),
      h("td", id == null ? t("not yet taken") : h("a", { href: `/api/records/${id}`, download: "" }, "CSV")));
  });
  return rows.length ? table([t("Start"), t("Trigger"), t("Length"), ""], rows) : h("p.empty", t("No records."));
}
