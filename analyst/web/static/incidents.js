// The list of incidents. What lasts or is not acknowledged stays in it, however old.
import { get, latestOnly } from "./api.js";
import { arrange, h, tell } from "./dom.js";
import { IncidentCard, levelsOf } from "./incident.js";
import { follow, isWatched, onBeat } from "./pulse.js";
import { latestWatched, reachOf } from "./timeline.js";
import { t } from "./words.js";
import { guardDraft, write } from "./writes.js";

const PAGE = 100;

/** A movement that lasts leads, acknowledged or not. A fault that lasts and is known gives way to all that is new. */
const rank = ({ end, is_movement, is_acknowledged, level }) =>
  end == null && (is_movement || !is_acknowledged) ? 10 + 8 * !is_acknowledged + 4 * is_movement + level : 2 * !is_acknowledged + (end == null);

export class Incidents {
  #cards = [];
  #limit = PAGE;
  #signal = latestOnly();

  /** `locate` shows a time on the map, if there is one. `changed` gets the rows after each reading. */
  constructor(network, { locate, changed }) {
    Object.assign(this, { network, locate, changed });
    [this.list, this.tally, this.none] = [h("div.incidents"), h("span.note"), h("p.empty")];
    this.more = h("button.small", { onclick: () => this.#arrange((this.#limit += PAGE)) }, t("More"));
    this.all = h("button#acknowledge-all.small.writes", { hidden: true, onclick: () => this.#acknowledgeEnded() });
    this.element = h("section.card.side", h("h2", t("Incidents"), this.tally, this.all), this.list);
    follow(["alarms", "quakes"], () => this.load());
    follow(["data"], () => Promise.all(this.#cards.map((card) => card.refresh())));
    onBeat(() => this.#sayNone());
    guardDraft(() => this.#cards.some((card) => card.hasDraft));
  }

  /** With those of the slider's `range`; by default, of the latest weeks. */
  async load(range = this.range) {
    const [start, end] = (this.range = range) ?? [latestWatched() - reachOf(this.network), Infinity];
    const rows = await get("incidents", { start, end: end < latestWatched() ? end + 1 : null }, this.#signal());
    const old = new Set(this.#cards), isFirst = !this.rows;
    const byAlarm = new Map(this.#cards.flatMap((card) => card.row.alarms.map(({ id }) => [id, card])));
    this.rows = rows.sort((a, b) => rank(b) - rank(a) || b.start - a.start);
    this.#cards = rows.map((row) => {
      const known = row.alarms.map(({ id }) => byAlarm.get(id)).find((card) => old.has(card));
      old.delete(known);
      return (known ?? new IncidentCard(this.network, this.locate, () => this.load())).show(row);
    });
    this.#cards.unshift(...[...old].filter((card) => card.hasDraft));
    this.#arrange();
    if (isFirst && rows.length && rank(rows[0]) > 1) this.#cards[0].unfold();
    this.changed(rows);
  }

  /** Brings the incident of an alarm into sight, with its plot. */
  reveal(alarm) {
    const card = this.#cards.find(({ row }) => row.alarms.some(({ id }) => id === alarm));
    card?.unfold();
    card?.element.scrollIntoView({ block: "nearest" });
  }

  get #ended() {
    return this.rows.filter(({ end, is_acknowledged }) => end != null && !is_acknowledged);
  }

  #arrange() {
    const { rows } = this, shown = this.#cards.filter((card, place) => place < this.#limit || card.row.end == null || card.hasDraft);
    const count = (passes) => rows.filter(passes).length;
    this.tally.textContent = t("{0} lasting, {1} unacknowledged", count(({ end }) => end == null), count((row) => !row.is_acknowledged));
    this.all.textContent = t("Acknowledge the {0} that have ended", this.#ended.length);
    this.all.hidden = this.#ended.length < 2 || !this.network.visitor.can_edit;
    this.#sayNone();
    arrange(this.list, [...shown.map(({ element }) => element), ...(shown.length < this.#cards.length ? [this.more] : shown.length ? [] : [this.none])]);
  }

  #sayNone() {
    this.none.textContent = t(isWatched() ? "No incidents." : "No incident is known, but nothing is being watched now.");
  }

  async #acknowledgeEnded() {
    const ended = this.#ended;
    if (!confirm(`${this.all.textContent}?`)) return;
    await write("incidents/acknowledge", { levels: Object.assign({}, ...ended.map(levelsOf)) });
    tell(t("{0} incidents are acknowledged.", ended.length));
    await this.load();
  }
}
