// The episodes, those that are asked first: one at a time, before and after, decided with one key; or many at once.
import { get, latestOnly, pause, query } from "./api.js";
import { Decisions } from "./decisions.js";
import { fill, h, remember, signed, tell } from "./dom.js";
import { EpisodeList } from "./episodes.js";
import { Keys } from "./keys.js";
import { ADVICE, Panes } from "./panes.js";
import { follow } from "./pulse.js";
import { DAY, HOUR, inUrl, written } from "./time.js";
import { Viewer } from "./viewer.js";
import { t } from "./words.js";

const MOST_BROWSED = 20, MOST_AROUND = 4; // channels
const PAUSE = 0.05; // seconds before a picture is asked for, so that a held arrow key asks for none

const deciding = (action, cause) => (seen) => ["edits/decide", { action, cause, seen }];
const reopening = (seen) => ["edits/restore", { edits: Object.fromEntries(Object.entries(seen).map(([id, version]) => [id, [version, 1]])) }];
const hasStep = ({ changes }) => changes.length > 0;
const ACTIONS = [
  { name: "accept", key: "a", words: t("Accept"), outcome: t("applied"), request: deciding("accept") },
  { name: "earthquake", key: "e", words: t("Accept as an earthquake's"), outcome: t("applied"), request: deciding("accept", "earthquake"), suits: hasStep },
  { name: "keep", key: "k", words: t("Keep as an earthquake's"), outcome: t("kept as an earthquake's"), request: deciding("reject", "earthquake"), suits: hasStep },
  { name: "reject", key: "r", words: t("Reject"), outcome: t("rejected"), request: deciding("reject") },
  { name: "reopen", key: "o", words: t("Reopen"), outcome: t("waiting again"), request: reopening, decided: true },
];

function headingOf({ episode, advice, evidence, channels, changes, span: [start, end] }, { pictures, earthquake } = {}) {
  const margin = Math.max(12 * HOUR, end - start);
  const drawn = pictures?.map(({ before }) => before.channel), others = drawn ? channels.filter((name) => !drawn.includes(name)) : [];
  const view = { channel: [...(drawn ?? channels), ...others].slice(0, MOST_BROWSED), start: inUrl(start - margin), end: inUrl(end + margin) };
  const amounts = new Map(changes.map(({ channel, amount, unit }) => [channel, `${channel} ${signed(amount)} ${unit}`.trim()]));
  return [
    h("h2", t("Episode {0}", episode), h(`span.tag.${advice}`, ADVICE[advice]), h("span.note", `${written(start)} – ${written(end)}`),
      h("a.button.small", { href: `/browse?${query({ ...view, mark: [start, end].map(inUrl) })}` }, t("Data")),
      earthquake && h("a.button.small.coincident", { href: `/quakes?${query({ id: earthquake })}` }, t("Earthquake {0}", earthquake))),
    h("p.evidence", evidence),
    others.length > 0 && h("p.note", t("Decided with it, but not drawn: {0}", others.map((name) => amounts.get(name) ?? name).join(", "))),
  ];
}

export async function proposals(body, network, url) {
  const decisions = new Decisions(), panes = new Panes(), keys = new Keys(), signal = latestOnly();
  const heading = h("div#episode"), outdated = h("p.warning", { hidden: true }), tally = h("b"), last = h("span.note#last");
  const around = new Viewer(network, [0, 1], {});
  const list = new EpisodeList(network, url, {
    open: (episode) => open(episode).then(() => work.scrollIntoView({ block: "nearest" })),
    filtered: () => open(list.first),
    ticked: enable,
  });
  let current = null, seen = false, saving = false;

  async function open(episode) {
    [current, seen, outdated.hidden, context.hidden] = [episode, false, true, !episode];
    const aborted = signal();
    remember({ ...list.fields, id: episode?.episode });
    list.highlight(episode);
    enable();
    if (!episode) {
      panes.clear();
      around.clear();
      const [asked, ...others] = Object.keys(ADVICE).map((advice) => list.line(advice).length);
      const none = list.all.length || list.wanted.state !== "proposed" ? t("No such episodes.") : t("No proposals wait.");
      return fill(heading, h("p.empty", asked ? t("Choose an episode.") : others.some(Boolean) ? t("Nothing is asked. The others are folded in the list.") : none));
    }
    fill(heading, headingOf(episode));
    panes.element.classList.add("busy");
    await pause(PAUSE);
    const preview = await get("episodes/preview", { edit: Object.keys(episode.versions) }, aborted);
    fill(heading, headingOf(episode, preview));
    panes.showEpisode(episode, preview.pictures);
    panes.element.classList.remove("busy");
    seen = true; // nothing is decided unseen
    enable();
    const [start, end] = episode.span, margin = Math.max(4 * DAY, 3 * (end - start), 200 * network.interval);
    around.span = [start - margin, end + margin];
    around.shade(episode.span);
    around.setChannels(episode.channels.slice(0, MOST_AROUND), 110);
  }

  /** The chosen episode never gives way to another by itself, lest a key decide that one. */
  async function refresh() {
    if (saving) return;
    const before = current;
    await list.load();
    if (!before || before !== current || saving) return;
    const now = list.find(before.episode);
    if (now && JSON.stringify(now) !== JSON.stringify(before)) await open(now);
    outdated.hidden = now && JSON.stringify(now) === JSON.stringify(before);
    fill(outdated, t(now ? "This episode has just changed. It is drawn anew." : "Someone else has decided this episode meanwhile."));
  }

  async function whileSaving(work) {
    saving = true;
    enable();
    try {
      const result = await work();
      await list.load();
      return result;
    } finally {
      saving = false;
      enable();
    }
  }

  /** The next in line is one of the same advice, so that the keys never run on into what was not asked. */
  async function decide({ outcome, request }, episodes) {
    const subject = episodes.length > 1 ? t("{0} episodes", episodes.length) : t("Episode {0}", episodes[0].episode), words = `${subject}: ${outcome}`;
    const before = current, place = before && list.line(before.advice).findIndex(({ episode }) => episode === before.episode);
    await whileSaving(async () => {
      await decisions.make({ words, first: episodes[0].episode }, ...request(Object.assign({}, ...episodes.map(({ versions }) => versions))));
      tell(words);
    });
    const line = before ? list.line(before.advice) : [];
    if (current === before) await open(list.find(before?.episode) ?? line[place] ?? line[0]);
  }

  async function reverse(how, outcome) {
    const { words, first, edits } = await whileSaving(how);
    tell(edits ? outcome(words) : t("That was not saved, so nothing is taken back ({0}).", words));
    if (edits) await open(list.find(first) ?? list.find(current?.episode));
  }

  const step = (by) => () => {
    const line = list.line(current.advice), place = line.findIndex(({ episode }) => episode === current.episode);
    return open(line.at((place + by) % line.length));
  };
  const isFree = () => !saving && network.visitor.can_edit, ticked = () => [...list.ticked.values()];
  const buttons = ACTIONS.map((action) => {
    const { name, key, words, suits = () => true, decided = false } = action, isOffered = () => decided === (list.wanted.state !== "proposed");
    const one = keys.button(`button#${name}.writes`, key, words, () => decide(action, [current]), () => isFree() && seen && isOffered() && suits(current));
    const many = h(`button.small.writes.${name}`, { onclick: () => decide(action, ticked()) }, words);
    return { one, many, isOffered, suits };
  });
  const bulk = h("div.toolbar.bulk", tally, buttons.map(({ many }) => many), h("button.small", { onclick: () => list.tick(ticked(), false) }, t("Untick")));

  function enable() {
    for (const { one, many, isOffered, suits } of buttons) {
      one.hidden = !isOffered();
      [many.hidden, many.disabled] = [!isOffered() || !ticked().every(suits), !isFree()];
    }
    [bulk.hidden, tally.textContent] = [!list.ticked.size, t("{0} ticked", list.ticked.size)];
    const { words, edits, resend } = decisions.done.at(-1) ?? {};
    fill(last, words && t("Last: {0}", edits ? words : `${words} (${t(resend ? "no answer" : "not saved")})`));
    keys.enable();
  }

  buttons[0].one.classList.add("primary");
  keys.bind("ArrowRight", step(1), () => current);
  keys.bind("ArrowLeft", step(-1), () => current);
  const work = h("section.card.stack",
    h("div.toolbar", buttons.map(({ one }) => one),
      keys.button("button#skip", "s", t("Skip"), step(1), () => current),
      keys.button("button#undo.writes", "u", t("Undo"), () => reverse(decisions.undo, (words) => t("Undone ({0}).", words)), () => isFree() && decisions.done.length),
      keys.button("button#redo.writes", "y", t("Redo"), () => reverse(decisions.redo, (words) => words), () => isFree() && decisions.undone.length),
      last),
    outdated, heading, panes.element,
    h("p.hint", t("Accepting changes the values to those after. Keeping and rejecting leave them as before.")));
  const context = h("section.card.stack#around", h("h2", t("The record around it, as it stands")),
    h("div.toolbar", around.optionControls("stage", "keep", "marks", "terms", "closure")), around.element);
  fill(body, h("div.review", h("section.card.side", list.filters, bulk, list.element), h("div.stack", work, context)));

  await list.load();
  follow(["edits", "quakes"], refresh);
  const id = +url.get("id"), linked = list.all.find(({ episode, versions }) => episode === id || id in versions);
  if (id && !linked) tell(t("Edit {0} does not wait.", id));
  await open(linked ?? list.first);
}
