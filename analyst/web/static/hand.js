// Edits by hand: drag over a jump or a bad stretch, look at the preview, and save.
import { get, latestOnly, post } from "./api.js";
import { isEditable } from "./browse.js";
import { field, fill, h, number, remember, select, tell } from "./dom.js";
import { logTable } from "./log.js";
import { Panes, described } from "./panes.js";
import { channelOptions } from "./picker.js";
import { DAY, inUrl, parsed, written } from "./time.js";
import { VALUES, Viewer, spanOf } from "./viewer.js";
import { t } from "./words.js";

const HINTS = {
  offset: "Drag from the last good value before the jump to the first one after. Scroll to zoom.",
  gap: "Drag over the invalid values. Scroll to zoom.",
};

export function byHand(body, network, url) {
  const editable = network.channels.filter(isEditable);
  if (!editable.length) return fill(body, h("p.empty", t("No channel can be edited.")));
  const draft = { channel: (editable.find(({ name }) => name === url.get("channel")) ?? editable[0]).name, kind: "offset", cause: "instrument" };
  const panes = new Panes(), signal = latestOnly(), verdict = h("h2#verdict"), hint = h("p.hint"), history = h("div");
  const input = (name, more) => h("input", { name, onchange: look, ...more });
  const [start, end] = ["first", "last"].map((name) => input(name, { class: "time" }));
  const amount = input("amount", { type: "number", step: "any" }), filling = input("fill", { type: "checkbox", checked: true });
  const [before, after] = ["before", "after"].map((name) => input(name, { type: "number", min: 0, class: "count" }));
  const reason = h("input", { name: "reason", maxlength: 1000 });
  const save = h("button#save.primary", { disabled: true, onclick: keep }, t("Save"));
  const numberIn = (control) => (control.value === "" ? null : +control.value);
  const chart = () => viewer.charts.get(draft.channel);
  let previewed = null;

  const moved = () => remember({ tab: "hand", channel: draft.channel, start: inUrl(viewer.span[0]), end: inUrl(viewer.span[1]) });
  const choose = ([first, last]) => {
    [start.value, end.value, amount.value] = [written(Math.floor(first), 19), written(Math.ceil(last), 19), ""];
    look();
  };
  const viewer = new Viewer(network, spanOf(url, network, 8 * DAY), { moved, choose });

  async function look() {
    const aborted = signal(), isOffset = draft.kind === "offset";
    [previewed, save.disabled] = [null, true];
    hint.textContent = t(HINTS[draft.kind]);
    for (const each of body.querySelectorAll("[data-kind]")) each.hidden = each.dataset.kind !== draft.kind;
    const wanted = { ...draft, start: parsed(start.value), end: parsed(end.value), every: viewer.every || null, before: numberIn(before) };
    Object.assign(wanted, isOffset ? { amount: numberIn(amount) } : { fill: filling.checked, after: numberIn(after), cause: "instrument" });
    const refuse = (words) => {
      fill(verdict, words);
      panes.clear();
      chart().show({ band: null });
    };
    if (wanted.start == null || wanted.end == null) return refuse(h("span.note", t("Nothing is selected.")));
    try {
      const preview = await get("edits/preview", wanted, aborted);
      [start.value, end.value] = [written(preview.start, 19), written(preview.end, 19)];
      amount.placeholder = isOffset ? number(preview.amount) : "";
      fill(verdict, `${t("Preview")}: ${described(preview, preview.before.unit)}`);
      chart().show({ band: [preview.start, preview.end] });
      panes.show(preview, { three: true, height: 190 });
      [previewed, save.disabled] = [wanted, !network.visitor.can_edit];
    } catch (error) {
      if (!aborted.aborted) refuse(h("span.problem", error.message));
    }
  }

  async function keep() {
    save.disabled = true;
    const { id } = await post("edits", { ...previewed, reason: reason.value }).finally(() => (save.disabled = false));
    tell(t("Edit {0} is applied.", id));
    reason.value = "";
    await afresh();
  }

  async function afresh() {
    start.value = end.value = amount.value = amount.placeholder = "";
    viewer.setChannels([draft.channel], 210);
    look();
    const { edits } = await get("edits", { channel: draft.channel, state: ["applied", "undone"], limit: 10 });
    fill(history, logTable(edits, network, afresh));
  }

  const set = (target, key, then) => (value) => {
    target[key] = value;
    then();
  };
  const only = (kind, element) => Object.assign(element.dataset, { kind }) && element;
  const channels = h("select.menu", { name: "channel", onchange: () => set(draft, "channel", afresh)(channels.value) },
    channelOptions(network, isEditable, draft.channel));
  const resolutions = [["", t("finest")], ...["hour", "day"].map((every) => [every, t(VALUES[every])])];
  fill(body,
    h("section.card.stack",
      h("div.toolbar",
        field(t("Channel"), channels),
        field(t("Kind"), select("kind", [["offset", t("offset")], ["gap", t("gap")]], "offset", set(draft, "kind", look))),
        field(t("Resolution"), select("every", resolutions, "", set(viewer, "every", afresh))),
        viewer.controls),
      viewer.element, hint),
    h("section.card.stack", verdict, panes.element,
      h("div.toolbar",
        field(t("Start"), start), field(t("End"), end),
        only("offset", field(t("Amount"), amount)),
        only("offset", field(t("Cause"), select("cause", ["instrument", "earthquake"].map((cause) => [cause, t(cause)]), "instrument", set(draft, "cause", look)))),
        field(t("Fit before"), before), only("gap", field(t("Fit after"), after)), only("gap", field(t("Fill"), filling)),
        h("label.field.grow", h("span", t("Reason")), reason), save)),
    h("section.card", h("h2", t("This channel's latest edits")), history));
  afresh();
}
