// The edit log, with undo and reopen.
import { get, latestOnly, query } from "./api.js";
import { field, fill, h, select, table, tell } from "./dom.js";
import { ADVICE, described } from "./panes.js";
import { channelOptions, isEditable } from "./picker.js";
import { follow } from "./pulse.js";
import { HOUR, inUrl, parsed, written } from "./time.js";
import { VALUES } from "./viewer.js";
import { t } from "./words.js";
import { write } from "./writes.js";

const STATES = ["applied", "proposed", "rejected", "undone"];
const ACTIONS = { // by the state that each is offered in
  applied: ["undo", t("Undo"), (id) => t("Edit {0} is undone.", id)],
  undone: ["reopen", t("Redo"), (id) => t("Edit {0} is applied.", id)],
  rejected: ["reopen", t("Reopen"), (id) => t("Edit {0} waits again.", id)],
};
const PAGE = 100;

export function logTable(edits, network, changed) {
  const row = (edit) => {
    const [start, end] = [parsed(edit.start), parsed(edit.end)], margin = Math.max(3 * HOUR, 10 * (end - start));
    const view = { channel: edit.channel, start: inUrl(start - margin), end: inUrl(end + margin), mark: [start, end].map(inUrl) };
    const [action, words, outcome] = ACTIONS[edit.state] ?? [];
    const onclick = async () => {
      await write("edits/decide", { action, seen: { [edit.id]: edit.version } });
      tell(outcome(edit.id));
      await changed();
    };
    const story = edit.history.map(({ state, author, made }) => h("div.note", `${written(parsed(made))} ${t(state)}, ${author}`));
    const episode = `/edit?${query({ id: edit.id, state: edit.state === "proposed" ? null : edit.state })}`;
    return h("tr", { "data-id": edit.id },
      h("td", edit.id),
      h("td", h("a", { href: `/browse?${query(view)}` }, edit.channel)),
      h("td", h(`span.tag.${edit.state}`, t(edit.state)), " ", action && network.visitor.can_edit && h(`button.small.writes.${action}`, { onclick }, words)),
      h("td", { title: edit.evidence }, edit.episode && [h("a", { href: episode }, edit.episode), " ", h("span.note", ADVICE[edit.advice])]),
      h("td", described(edit, edit.unit), edit.cause === "earthquake" && ` (${t("earthquake")})`),
      h("td", written(start)), h("td", written(end)), h("td", VALUES[edit.every]), h("td", h("details", h("summary", edit.author), story)),
      h("td.prose", edit.reason, edit.late > 0 && h("div.problem", t("{0} late values have landed in it.", edit.late))));
  };
  const heads = ["#", t("Channel"), t("State"), t("Episode"), t("Kind"), t("Start"), t("End"), t("Resolution"), t("Author"), t("Reason")];
  return edits.length ? table(heads, edits.map(row)) : h("p.empty", t("No edits."));
}

export function editLog(body, network) {
  const wanted = { limit: PAGE }, rows = h("div"), tally = h("span.note"), signal = latestOnly();
  const more = h("button", { onclick: () => load({ limit: wanted.limit + PAGE }) }, t("More"));
  async function load(changes) {
    const { total, edits } = await get("edits", Object.assign(wanted, changes), signal());
    fill(rows, logTable(edits, network, load));
    tally.textContent = `${edits.length} / ${total}`;
    more.hidden = edits.length === total;
  }
  const channels = h("select.menu", { name: "channel", onchange: () => load({ channel: channels.value }) },
    h("option", { value: "" }, t("All")), channelOptions(network, isEditable));
  const states = select("state", [["", t("All")], ...STATES.map((state) => [state, t(state)])], "", (state) => load({ state }));
  fill(body, h("section.card.stack",
    h("div.toolbar", field(t("Channel"), channels), field(t("State"), states)), rows, h("div.toolbar", tally, more)));
  follow(["edits"], load);
  load();
}
