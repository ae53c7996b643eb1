// An operator's unsaved changes to an earthquake and its neighbours. Each change solves all that are changed, together.
import { Refusal, latestOnly, post } from "./api.js";
import { parsed } from "./time.js";

const pick = ({ station, phase, time, channel, polarity, quality }) =>
  ({ station, phase, time: parsed(time), channel, polarity: polarity ?? 0, quality });
const rivals = (one, other) => one.station === other.station && one.phase === other.phase;
const without = (readings, others) => readings.filter((each) => !others.some((other) => rivals(each, other)));
/** An end of motion with no quality is not an operator's. Each solution finds it anew. */
const isFound = ({ phase, quality }) => phase === "F" && !quality;

class Member {
  problem = null; // why its readings have no solution
  merged = null; // into which other, and how many of its readings that has taken and dropped
  original = [];
  readings = [];

  /** A new one has no `stored`. It borrows a solution, to predict by until it has its own. */
  constructor(stored, solution) {
    Object.assign(this, { solution, id: stored?.id ?? null });
    if (stored) this.rebase(stored);
  }

  get changed() {
    return this.readings.length !== this.original.length || this.readings.some((each) => !this.original.includes(each));
  }

  get foundEnds() {
    return this.problem ? [] : without(this.solution.picks.filter(isFound).map(pick), this.readings);
  }

  find = (like) => this.readings.find((each) => rivals(each, like));

  /** Takes another stored version, and makes the same changes to it. */
  rebase(stored) {
    const added = this.readings.filter((each) => !this.original.includes(each)), removed = without(this.original, this.readings);
    const isEmptied = this.changed && !this.readings.length;
    Object.assign(this, { stored, solution: stored, original: stored.picks.filter((each) => !isFound(each)).map(pick) });
    this.readings = isEmptied ? [] : [...without(this.original, [...added, ...removed]), ...added];
  }
}

export class Draft {
  solving = false;
  trouble = null; // why the last changes could not be tried
  #before = [];
  #signal = latestOnly();

  /** `redraw` is called at each change, and again when its solution has come. */
  constructor(stored, redraw) {
    this.first = this.current = new Member(stored);
    this.members = [this.first];
    this.redraw = redraw;
  }

  get changed() { return this.members.filter((member) => member.changed); }
  get others() { return this.members.filter((member) => member !== this.current && (member.id || member.readings.length)); }
  get canUndo() { return this.#before.length > 0; }
  get canSave() { return this.solving || !this.changed.some(({ problem }) => problem); }

  get changes() {
    return this.changed.map(({ id, stored, readings }) => ({ id, present: stored?.present, readings }));
  }

  add(stored) {
    this.members.push(new Member(stored, this.current.solution));
    return this.members.at(-1);
  }

  put(reading, member = this.current) {
    return this.#change([[member, [...without(member.readings, [reading]), reading]]]);
  }

  remove(reading) {
    return this.#change([[this.current, without(this.current.readings, [reading])]]);
  }

  /** Where the other has a reading of that station and phase already, the two change places. */
  move(readings, from, to) {
    const displaced = readings.map(to.find).filter(Boolean), swapped = (member, given) => [member, [...without(member.readings, readings), ...given]];
    return this.#change([swapped(from, displaced), swapped(to, readings)]);
  }

  /** Where both have a reading, the current one's stays. */
  merge(other) {
    const { current } = this, taken = without(other.readings, current.readings);
    const merged = { into: current, taken: taken.length, dropped: other.readings.length - taken.length };
    return this.#change([[current, [...current.readings, ...taken]], [other, [], merged]]);
  }

  /** With pairs of a member and its newer version. */
  rebase(pairs) {
    for (const [member, stored] of pairs) member.rebase(stored);
    this.#before = [];
    return this.#apply([]);
  }

  undo() {
    return this.#apply(this.#before.pop());
  }

  #change(changes) {
    this.#before.push(changes.map(([member]) => [member, member.readings, member.merged]));
    return this.#apply(changes);
  }

  async #apply(changes) {
    for (const [member, readings, merged] of changes) Object.assign(member, { readings, merged });
    if (!this.current.id && !this.current.readings.length) this.current = this.first;
    const signal = this.#signal(), { changed } = this;
    for (const member of this.members) if (!member.changed) Object.assign(member, { solution: member.stored ?? member.solution, problem: null });
    [this.solving, this.trouble] = [changed.length > 0, null];
    this.redraw();
    if (!this.solving) return;
    try {
      const trials = await post("quakes/trial", { changes: this.changes }, signal);
      trials.forEach(({ solution, problem }, n) => Object.assign(changed[n], { solution: solution ?? changed[n].solution, problem }));
    } catch (error) {
      if (!(error instanceof Refusal) || signal.aborted) throw error;
      this.trouble = error.message;
      for (const member of changed) member.problem = null;
    }
    this.solving = false;
    this.redraw();
  }
}
