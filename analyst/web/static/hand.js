// Edits by hand: drag over a jump or a bad stretch, look at the preview, and save.
import { Conflict, get, latestOnly } from "./api.js";
import { checkbox, field, fill, h, number, remember, select, setTime, tell, timeInput } from "./dom.js";
import { logTable } from "./log.js";
import { Panes, described } from "./panes.js";
import { channelOptions, isEditable } from "./picker.js";
import { follow } from "./pulse.js";
import { DAY, parsed } from "./time.js";
import { VALUES, Viewer, optionsOf, spanOf } from "./viewer.js";
import { t } from "./words.js";
import { guardDraft, write } from "./writes.js";

const HINTS = {
  offset: t("Drag from the last good value before the jump to the first one after. Scroll or pinch to zoom."),
  gap: t("Drag over the invalid values. Scroll or pinch to zoom."),
};

export function byHand(body, network, url) {
  const editable = network.channels.filter(isEditable);
  if (!editable.length) return fill(body, h("p.empty", t("No channel can be edited.")));
  const channel = (editable.find(({ name }) => name === url.get("channel")) ?? editable[0]).name;
  const draft = { channel, kind: "offset", cause: "instrument", fill: true };
  const panes = new Panes(), signal = latestOnly(), logs = latestOnly(), verdict = h("h2#verdict"), hint = h("p.hint"), history = h("div");
  const [start, end] = ["first", "last"].map((name) => timeInput({ name }, look));
  const amount = h("input", { name: "amount", type: "number", step: "any", onchange: look });
  const [before, after] = ["before", "after"].map((name) => h("input.count", { name, type: "number", min: 0, onchange: look }));
  const reason = h("input", { name: "reason", maxlength: 1000 });
  // It stays enabled, since the click that leaves a field also asks for a new preview.
  const save = h("button#save.primary.writes", { disabled: !network.visitor.can_edit, onclick: keep }, t("Save"));
  const numberIn = (control) => (control.value === "" ? null : +control.value);
  let previewed; // a promise of the request that would save what is previewed, if anything is

  const choose = ([first, last]) => {
    setTime(start, Math.floor(first), 19);
    setTime(end, Math.ceil(last), 19);
    amount.value = "";
    look();
  };
  const viewer = new Viewer(network, spanOf(url, network, 8 * DAY), { moved: () => remember({ tab: "hand", ...viewer.fields }), choose, options: optionsOf(url) });

  function look() {
    previewed = preview(signal());
  }

  async function preview(aborted) {
    const isOffset = draft.kind === "offset";
    hint.textContent = HINTS[draft.kind];
    for (const each of body.querySelectorAll("[data-kind]")) each.hidden = each.dataset.kind !== draft.kind;
    const wanted = { ...draft, start: parsed(start.value), end: parsed(end.value), every: viewer.options.every || null, before: numberIn(before) };
    Object.assign(wanted, isOffset ? { amount: numberIn(amount) } : { after: numberIn(after), cause: "instrument" });
    const refuse = (words) => {
      fill(verdict, words);
      panes.clear();
      viewer.shade(null);
    };
    if (wanted.start == null || wanted.end == null) return refuse(h("span.note", t("Nothing is selected.")));
    try {
      const shown = await get("edits/preview", { ...wanted, fill: +wanted.fill }, aborted);
      for (const [input, time] of [[start, shown.start], [end, shown.end]]) if (input !== document.activeElement) setTime(input, time, 19);
      amount.placeholder = isOffset ? number(shown.amount) : "";
      fill(verdict, `${t("Preview")}: ${described(shown, shown.before.unit)}`);
      viewer.shade([shown.start, shown.end]);
      panes.show(shown, { three: true, height: 190 });
      return { ...wanted, amount: shown.amount, version: shown.version };
    } catch (error) {
      if (!aborted.aborted) refuse(h("span.problem", error.message));
    }
  }

  async function keep() {
    const request = [start, end].every((input) => !input.ariaInvalid) && (await previewed);
    if (!request) {
      tell(t("Not saved: {0}", [start, end].some((input) => input.ariaInvalid) ? t("Mend the time.") : verdict.textContent), "error");
      return look();
    }
    const saved = await write("edits", { ...request, reason: reason.value }).catch((error) => {
      if (error instanceof Conflict) look();
      throw error;
    });
    tell(t("Edit {0} is applied: {1}", saved.id, described(saved, saved.unit)));
    reason.value = "";
    await afresh();
  }

  async function relist() {
    const { edits } = await get("edits", { channel: draft.channel, state: ["applied", "undone"], limit: 10 }, logs());
    fill(history, logTable(edits, network, relist));
  }

  function afresh() {
    for (const input of [start, end]) setTime(input, null);
    amount.value = amount.placeholder = "";
    viewer.setChannels([draft.channel], 190);
    look();
    return relist();
  }

  const set = (target, key, then) => (value) => {
    target[key] = value;
    then();
  };
  const only = (kind, element) => Object.assign(element.dataset, { kind }) && element;
  const channels = h("select.menu", { name: "channel", onchange: () => set(draft, "channel", afresh)(channels.value) },
    channelOptions(network, isEditable, draft.channel));
  const resolutions = [["", t("finest")], ["hour", VALUES.hour], ["day", VALUES.day]];
  fill(body,
    h("section.card.stack",
      h("div.toolbar",
        field(t("Channel"), channels),
        field(t("Kind"), select("kind", [["offset", t("offset")], ["gap", t("gap")]], "offset", set(draft, "kind", look))),
        field(t("Resolution"), select("every", resolutions, viewer.options.every, set(viewer.options, "every", afresh))),
        viewer.spanControls(), viewer.optionControls("stage", "marks", "terms", "closure")),
      viewer.element, hint),
    h("section.card.stack", // the fields come first, so that a new preview never moves Save from under the pointer
      h("div.toolbar",
        field(t("Start"), start), field(t("End"), end),
        only("offset", field(t("Amount"), amount)),
        only("offset", field(t("Cause"), select("cause", [["instrument", t("instrument")], ["earthquake", t("earthquake")]], "instrument", set(draft, "cause", look)))),
        field(t("Fit before"), before), only("gap", field(t("Fit after"), after)), only("gap", checkbox("fill", t("Fill"), true, set(draft, "fill", look))),
        h("label.field.grow", h("span", t("Reason")), reason), save),
      verdict, panes.element),
    h("section.card", h("h2", t("This channel's latest edits")), history));
  follow(["edits"], relist);
  guardDraft(() => reason.value !== "");
  afresh();
}
