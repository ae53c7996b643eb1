// Earthquakes: the list, and the review of one.
import { get, latestOnly, post } from "./api.js";
import { fill, fixed, h, remember, select, tell } from "./dom.js";
import { Draft } from "./draft.js";
import { Keys } from "./keys.js";
import { NetworkMap } from "./map.js";
import { doubted, neighbours, origin, stateTag, versions } from "./origin.js";
import { Picking } from "./picking.js";
import { DAY, inUrl, parsed, written } from "./time.js";
import { t } from "./words.js";

const SHOWN = {
  all: ["All", {}],
  doubtful: ["Doubtful", { doubtful: true }],
  automatic: ["Not reviewed", { state: "automatic" }],
  void: ["Rejected", { state: ["rejected", "withdrawn"] }],
};
const MOST_MAPPED = 300;
const isDoubtful = ({ state, doubts }) => state === "automatic" && doubts.length > 0;

export async function start(main, network) {
  const url = new URLSearchParams(location.search), keys = new Keys();
  const lists = latestOnly(), details = latestOnly();
  let shown = Object.hasOwn(SHOWN, url.get("show")) ? url.get("show") : "all", until = parsed(url.get("until"));
  let quakes = [], draft = null, ready = false; // nothing is decided unseen

  const editable = () => ready && network.visitor.can_edit, unchanged = () => editable() && !draft.changed.length;
  const picking = new Picking(keys, editable);
  const list = h("div.queue"), tally = h("span.note"), heading = h("h2"), figures = h("div.origin"), mapped = h("div#map");
  const beside = h("div.lines.neighbours"), history = h("div.lines.versions");
  const comment = h("input.grow", { name: "comment", maxlength: 1000, placeholder: t("Comment"), "aria-label": t("Comment"), disabled: !network.visitor.can_edit });
  const clock = h("input.grow", { name: "until", value: until && written(until), placeholder: t("Until"), "aria-label": t("Until"), size: 8, onchange: () => {
    until = parsed(clock.value);
    if (until == null && clock.value.trim()) tell(t("Write a time like 2026-03-01 09:30."), "error");
    return relist();
  } });
  const filter = select("show", Object.entries(SHOWN).map(([name, [words]]) => [name, t(words)]), shown, (name) => relist((shown = name)));
  const actions = h("div.toolbar",
    keys.button("button#save.primary", "w", t("Save"), save, () => editable() && draft.canSave),
    keys.button("button#accept", "a", t("Accept"), () => decide("reviewed"), unchanged),
    keys.button("button#reject", "r", t("Reject"), () => decide("rejected"), unchanged),
    keys.button("button#undo", "z", t("Undo"), () => draft.undo(), () => editable() && draft.canUndo),
    keys.button("button#next", "n", t("Next doubtful"), () => visit(after(isDoubtful)?.id), () => after(isDoubtful)), comment);
  keys.bind("j", () => visit(after(() => true)?.id));
  keys.bind("k", () => visit(after(() => true, quakes.toReversed())?.id));
  keys.bind("c", () => comment.focus());
  const hints = [["↑ ↓", t("station")], ["p s f", t("pick at the pointer")], [", .", t("shift")], ["x", t("remove")], ["u d 0", t("polarity")],
    ["1–4", t("quality")], ["← →", t("pan")], ["b", t("band")], ["j k", t("earthquake")], ["c", t("comment")]];
  const page = h("div.quakes",
    h("section.card.side.listed", h("h2", t("Earthquakes"), tally), h("div.toolbar", filter, clock), list),
    h("div.stack.work", h("section.card.stack", heading, actions, picking.section.element), picking.element,
      h("p.hint", hints.map(([key, words]) => h("span", h("kbd", key), " ", words)))),
    h("div.stack.result", h("section.card", figures), h("section.card.mapped", mapped),
      h("section.card", h("h2", t("Neighbours")), beside), h("section.card", h("h2", t("Versions")), history)));
  fill(main, page);
  const map = new NetworkMap(mapped, network, { visit: (code) => page.querySelector(`[data-code="${CSS.escape(code)}"]`)?.click() });
  addEventListener("beforeunload", (event) => draft?.changed.length && event.preventDefault());

  /** The next in the list that passes a test, from the top again if need be. */
  function after(passes, order = quakes) {
    const place = order.findIndex(({ id }) => id === draft?.first.id);
    return [...order.slice(place + 1), ...order.slice(0, Math.max(place, 0))].find(passes);
  }

  function keep() {
    const { id, version, present } = draft?.first.stored ?? {};
    remember({ id, version: version === present ? null : version, show: shown === "all" ? null : shown, until: until && inUrl(until) });
    for (const row of list.children) row.ariaCurrent = +row.dataset.id === id ? "true" : null;
    const row = list.querySelector("[aria-current]");
    if (row) list.scrollTop = row.offsetTop - list.clientHeight / 2;
    keys.enable();
  }

  async function relist() {
    const found = await get("quakes", { ...SHOWN[shown][1], end: until && Math.ceil(until) }, lists());
    quakes = found.quakes;
    tally.textContent = t("{0} listed, {1} doubtful", quakes.length, quakes.filter(isDoubtful).length);
    fill(list, quakes.map((quake) =>
      h("button", { "data-id": quake.id, onclick: () => visit(quake.id) },
        h("span", written(quake.time, 19)), h("b", `M ${fixed(quake.magnitude, 1)}`),
        h("small", `#${quake.id} · ${t("{0} km deep", fixed(quake.depth, 1))} `, quake.state !== "automatic" && stateTag(quake.state)),
        isDoubtful(quake) && h("small.problem", doubted(quake.doubts)))),
      found.why_none && h("p.empty", t(found.why_none)),
      found.total > quakes.length && h("p.empty", t("{0} earlier ones; give a time above.", found.total - quakes.length)));
    keep();
  }

  function visit(id, version) {
    if (id && (!draft?.changed.length || confirm(t("Give up the unsaved changes?")))) return open(id, version);
  }

  async function open(id, version) {
    const signal = details(), stored = await whileBusy(() => get(`quakes/${id}`, { version }, signal), signal);
    const own = (draft = new Draft(stored, () => own === draft && show())), time = Math.round(parsed(stored.time));
    page.classList.add("opened");
    map.map.invalidateSize();
    comment.value = "";
    const [others, around] = await whileBusy(() => {
      const loads = [
        Promise.all(stored.neighbours.map((other) => get(`quakes/${other}`, {}, signal))),
        get("quakes", { start: time - DAY, end: time + DAY, first: "largest", limit: MOST_MAPPED }, signal),
        picking.open(own),
      ];
      show({ fit: true });
      keep();
      return Promise.all(loads);
    }, signal);
    for (const other of others) own.add(other);
    map.showQuakes(around.quakes.filter((quake) => quake.id !== id), visit);
    show();
  }

  /** `signal` tells whether something later has taken over. */
  async function whileBusy(work, signal) {
    setReady(false);
    try {
      const result = await work();
      signal?.throwIfAborted();
      return result;
    } finally {
      if (!signal?.aborted) setReady(draft != null);
    }
  }

  function setReady(now) {
    page.dataset.ready = ready = now;
    keys.enable();
  }

  function show({ fit = false } = {}) {
    const { current, first } = draft, { stored, solution, readings } = current;
    fill(heading, stored ? t("Earthquake {0}", stored.id) : t("a new earthquake"), h("span.note", written(parsed(solution.time), 19)),
      stored && [stateTag(stored.state), h("span.note", `v${stored.version} · ${stored.author}`)],
      stored && stored.version !== stored.present && h("span.tag.failing", t("v{0} is in force", stored.present)),
      draft.changed.length > 0 && h("span.tag.proposed", t("unsaved")));
    fill(figures, origin(current)).classList.toggle("busy", current.solving);
    const turn = (member) => (draft.changed.length ? show((draft.current = member)) : open(member.id));
    fill(beside, neighbours(draft, { editable: editable(), turn })).parentElement.hidden = !draft.others.length;
    fill(history, versions(stored ?? first.stored, (version) => visit((stored ?? first).id, version)));
    map.showEpicentre(solution, readings.map(({ station }) => station), { fit });
    picking.show();
    keys.enable();
  }

  async function save() {
    const made = await whileBusy(() => post("quakes", { changes: draft.changes, comment: comment.value }));
    tell(made.map(({ id, version }) => t("Earthquake {0} is saved as version {1}.", id, version)).join(" "));
    await Promise.all([open(draft.current.id ?? draft.first.id), relist()]);
  }

  /** Goes on to the next doubtful one, or else the next that nobody has reviewed. */
  async function decide(state) {
    const { id, version, present } = draft.current.stored, next = after(isDoubtful) ?? after((quake) => quake.state === "automatic");
    await whileBusy(() => post(`quakes/${id}`, { state, version, present, comment: comment.value }));
    tell(t(state === "reviewed" ? "Earthquake {0} is accepted." : "Earthquake {0} is rejected.", id));
    await Promise.all([open(next?.id ?? id), relist()]);
  }

  await relist();
  await visit(url.get("id") ? Number(url.get("id")) : (quakes.find(isDoubtful) ?? quakes[0])?.id, url.get("version"));
}
