// Browse: any channels, at any stage, over any span. The URL holds the view.
import { download, get, query } from "./api.js";
import { fill, h, remember, tell } from "./dom.js";
import { isEditable, ofStation, picker } from "./picker.js";
import { DAY, parsed } from "./time.js";
import { VALUES, Viewer, optionsOf, spanOf } from "./viewer.js";
import { t } from "./words.js";

export async function start(main, network) {
  const url = new URLSearchParams(location.search), mark = url.getAll("mark");
  const record = url.has("record") && (await get(`records/${encodeURIComponent(url.get("record"))}/view`));
  const actions = (channel) => {
    const onclick = () => location.assign(`/edit?${query({ tab: "hand", ...viewer.fields, channel, stage: null, every: null, keep: null })}`);
    return isEditable(network.byName.get(channel)) ? [h("button.small.edit", { onclick }, t("Edit"))] : [];
  };
  const viewer = new Viewer(network, record ? [record.start, record.end] : spanOf(url, network, 30 * DAY), {
    moved: () => remember({ ...viewer.fields, mark }),
    actions,
    options: record ? { stage: "raw", every: "second" } : optionsOf(url),
  });
  if (mark.length === 2) viewer.shade(mark.map(parsed));
  const first = record ? record.channels : url.has("channel") ? url.getAll("channel") : ofStation(network, network.stations[0]?.code).slice(0, 6);
  fill(main,
    h("section.card.controls",
      picker(network, first, (names) => viewer.setChannels(names)),
      h("div.toolbar", viewer.spanControls(), h("button#download", { onclick: () => save(viewer) }, t("Download CSV"))),
      h("div.toolbar", viewer.optionControls("stage", "every", "keep", "marks", "terms", "closure"))),
    h("section.card", viewer.element,
      h("p.hint",
        h("span", h("b.red", "C"), " ", t("offset")),
        h("span", h("b.purple", "E"), " ", t("an earthquake's step, left in")),
        h("span", h("b.amber", "V"), " ", t("valve")),
        h("span", h("b.red", "●"), " ", t("filled values")),
        h("span.by-mouse", t("Drag or scroll to zoom, Shift-drag to pan, double-click to zoom out.")),
        h("span.by-touch", t("Drag to zoom in. Two fingers zoom and pan.")))));
}

/** What is drawn from records and what is not cannot share rows, so each has its file. */
async function save({ charts, span, options: { stage, keep, terms, every: chosen } }) {
  const drawn = [...charts].filter(([, { trace }]) => trace.line.times.length);
  const empty = [...charts.keys()].filter((name) => !charts.get(name).trace.line.times.length);
  if (!drawn.length) return tell(t("No values are shown, so there is nothing to download."), "error");
  for (const inSeconds of [false, true]) {
    const own = drawn.filter(([, { trace }]) => (trace.every === "second") === inSeconds);
    const shown = own.map(([, { trace }]) => (trace.has_finer ? "hour" : trace.every));
    const every = (!inSeconds && chosen) || Object.keys(VALUES).find((each) => shown.includes(each));
    const fields = { channel: own.map(([name]) => name), start: Math.floor(span[0]), end: Math.ceil(span[1]), stage, every, keep, terms };
    if (own.length) await download("dump", fields, `ape-${stage}-${every}.csv`);
  }
  if (empty.length) tell(t("Left out, with no values in this view: {0}", empty.join(", ")));
}
