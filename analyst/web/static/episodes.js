// The list of episodes: by advice, filtered and sorted, with those that are ticked for one decision.
import { get, latestOnly, unlessOvertaken } from "./api.js";
import { arrange, checkbox, field, fill, h, number, select, setTime, timeInput } from "./dom.js";
import { ADVICE } from "./panes.js";
import { channelOptions, isEditable } from "./picker.js";
import { inUrl, parsed, written } from "./time.js";
import { t } from "./words.js";

const MOST_NAMED = 4; // channels
const CHOICES = {
  state: [t("State"), { proposed: t("waiting"), applied: t("applied"), rejected: t("rejected"), undone: t("undone") }],
  kind: [t("Kind"), { all: t("All"), steps: t("steps"), gaps: t("gaps and spikes") }],
  order: [t("Order"), { effect: t("largest effect first"), oldest: t("oldest first"), newest: t("newest first") }],
};
const ORDERS = { effect: (a, b) => b.effect - a.effect, oldest: (a, b) => a.span[0] - b.span[0], newest: (a, b) => b.span[0] - a.span[0] };

const named = (channels) => channels.slice(0, MOST_NAMED).join(", ") + (channels.length > MOST_NAMED ? ` +${channels.length - MOST_NAMED}` : "");

export class EpisodeList {
  all = [];
  ticked = new Map(); // by id, each as it was when it was ticked
  #rows = new Map();
  #signal = latestOnly();
  #loading;

  /** `open` gets a clicked episode, `filtered` hears of each new choice, and `ticked` of each tick. */
  constructor(network, url, { open, filtered, ticked }) {
    Object.assign(this, { network, open, changed: ticked });
    const wanted = (this.wanted = { channel: url.get("channel") ?? "", from: parsed(url.get("from")), to: parsed(url.get("to")) });
    const set = (key) => async (value) => {
      wanted[key] = value;
      this.ticked.clear();
      await (key === "state" ? this.load() : this.#arrange());
      filtered();
    };
    const menus = Object.entries(CHOICES).map(([key, [title, words]]) => {
      wanted[key] = Object.hasOwn(words, url.get(key)) ? url.get(key) : Object.keys(words)[0];
      return field(title, select(key, Object.entries(words), wanted[key], set(key)));
    });
    const stations = network.stations.map(({ code, title }) => h("option", { value: code, selected: code === wanted.channel }, `${code} ${title}`));
    const channels = h("select", { name: "channel", onchange: () => set("channel")(channels.value) },
      h("option", { value: "" }, t("All")), h("optgroup", { label: t("Stations") }, stations), channelOptions(network, isEditable, wanted.channel));
    const time = (key, words) => field(words, setTime(timeInput({ name: key }, set(key)), wanted[key]));
    this.filters = h("div.filters", menus, field(t("Channel"), channels), time("from", t("From")), time("to", t("To")));
    this.folds = Object.entries(ADVICE).map(([advice, words]) => {
      const count = h(`span.tag.${advice}`), rows = h("div"), all = checkbox("all", t("Tick all"), false, (isOn) => this.tick(this.line(advice), isOn));
      return { advice, count, rows, all, element: h("details", { open: advice === "ask", "data-advice": advice }, h("summary", words, count), all, rows) };
    });
    this.element = h("div.queue", this.folds.map(({ element }) => element));
  }

  /** The choices that are not the defaults, as a URL has them. */
  get fields() {
    const { channel, from, to } = this.wanted, own = Object.entries(CHOICES).filter(([key, [, words]]) => this.wanted[key] !== Object.keys(words)[0]);
    return { ...Object.fromEntries(own.map(([key]) => [key, this.wanted[key]])), channel, from: from && inUrl(from), to: to && inUrl(to) };
  }

  /** One that a later one overtakes ends with that. */
  load() {
    return (this.#loading = this.#read().catch((error) => unlessOvertaken(error) ?? this.#loading));
  }

  async #read() {
    const { state } = this.wanted, found = await get("episodes", { state }, this.#signal());
    this.all = found.map((each) => ({ ...each, state, span: [parsed(each.start), parsed(each.end)] }));
    for (const id of this.ticked.keys()) if (!this.find(id)) this.ticked.delete(id);
    this.#arrange();
  }

  find = (id) => this.all.find(({ episode }) => episode === id);

  /** Of those that wait, only one that is asked is offered unbidden. */
  get first() {
    return (this.wanted.state === "proposed" ? ["ask"] : Object.keys(ADVICE)).flatMap((advice) => this.line(advice))[0];
  }

  /** Those of one advice that pass the filters, in order. */
  line(wantedAdvice) {
    const { channel, kind, from, to, order } = this.wanted, isMeant = (name) => [name, this.network.byName.get(name)?.station].includes(channel);
    return this.all.filter(({ advice, channels, changes, span }) =>
      advice === wantedAdvice && (!channel || channels.some(isMeant)) && (kind === "all" || (kind === "steps") === changes.length > 0)
      && span[1] >= (from ?? -Infinity) && span[0] < (to ?? Infinity)).sort(ORDERS[order]);
  }

  tick(episodes, isOn) {
    for (const each of episodes) isOn ? this.ticked.set(each.episode, each) : this.ticked.delete(each.episode);
    this.#arrange();
  }

  highlight(episode) {
    for (const [id, row] of this.#rows) row.ariaCurrent = id === episode?.episode ? "true" : null;
    for (const { advice, element } of this.folds) element.open ||= advice === episode?.advice;
    const row = this.#rows.get(episode?.episode), { scrollTop, clientHeight } = this.element;
    if (row && (row.offsetTop < scrollTop + 40 || row.offsetTop > scrollTop + clientHeight - 80)) this.element.scrollTop = row.offsetTop - clientHeight / 2;
  }

  #arrange() {
    for (const { advice, count, rows, all } of this.folds) {
      const line = this.line(advice);
      count.textContent = line.length;
      all.hidden = line.length < 2 || !this.network.visitor.can_edit;
      all.firstChild.checked = line.every(({ episode }) => this.ticked.has(episode));
      arrange(rows, line.map((episode) => this.#row(episode)));
    }
    this.changed();
  }

  #row({ episode: id, span, channels, effect, evidence }) {
    if (!this.#rows.has(id)) {
      const box = checkbox("tick", "", false, (isOn) => this.tick([this.find(id)], isOn));
      [box.firstChild.ariaLabel, box.hidden] = [t("Episode {0}", id), !this.network.visitor.can_edit];
      this.#rows.set(id, h("div.episode", { "data-id": id }, box, h("button", { onclick: () => this.open(this.find(id)) })));
    }
    const row = this.#rows.get(id), words = [written(span[0]), named(channels), effect ? `${number(effect, 2)}× · ${evidence}` : evidence];
    row.querySelector("input").checked = this.ticked.has(id);
    if (row.textContent !== words.join("")) fill(row.lastChild, h("b", words[0]), h("span", words[1]), h("small", words[2]));
    return row;
  }
}
