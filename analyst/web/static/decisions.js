// An operator's decisions on episodes, each of which can be undone and redone: that one, and no other.
import { Refusal, Unanswered } from "./api.js";
import { write } from "./writes.js";

/** By edit, the version that it has now and the one to go back to. */
const wayBack = (versions) => Object.fromEntries(Object.entries(versions).map(([id, version]) => [id, [version, version - 1]]));

export class Decisions {
  done = [];
  undone = [];

  /** `about` is kept with it. One that fails is kept too, lest an undo that is meant for it reach the one before. */
  async make(about, route, body) {
    const send = () => write(route, body), keep = (entry) => {
      this.done = [...this.done.filter(({ edits }) => edits), { ...about, ...entry }];
    };
    try {
      keep({ edits: wayBack(await send()) });
      this.undone = [];
    } catch (error) {
      if (error instanceof Refusal) keep({ resend: error instanceof Unanswered && send });
      throw error;
    }
  }

  /** Each gives the decision, whose `edits` are missing if there was nothing to take back. */
  undo = () => this.#reverse(this.done, this.undone);
  redo = () => this.#reverse(this.undone, this.done);

  async #reverse(from, to) {
    const entry = from.at(-1);
    try {
      if (entry.resend) entry.edits = wayBack(await entry.resend()); // which is the only way to learn what it did
      entry.resend = null;
      if (!entry.edits) return from.pop();
      const versions = await write("edits/restore", { edits: entry.edits });
      from.pop();
      for (const [id, [seen, wanted]] of Object.entries(entry.edits)) {
        for (const { edits } of from) if (edits?.[id]?.[0] === wanted) edits[id][0] = versions[id];
        entry.edits[id] = [versions[id], seen];
      }
      to.push(entry);
      return entry;
    } catch (error) {
      if (error instanceof Refusal && !(error instanceof Unanswered)) entry.edits = entry.resend = null;
      throw error;
    }
  }
}
