// Commands that have a key, and perhaps a button.
import { h } from "./dom.js";

export class Keys {
  #commands = [];
  #pending = Promise.resolve();

  /** In a field the keys write, until Enter or Escape leaves it. */
  constructor() {
    addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.target.matches("input")) return ["Enter", "Escape"].includes(event.key) && event.target.blur();
      if (event.target.matches("select") && event.key.startsWith("Arrow")) return;
      const command = this.#commands.find(({ key }) => key.toLowerCase() === event.key.toLowerCase());
      if (!command) return;
      event.preventDefault();
      if (!(event.repeat && command.button)) this.#pending.then(() => command.allowed() && command.run());
    });
    addEventListener("change", ({ target }) => target.matches("select") && target.blur());
  }

  /** Keys pressed meanwhile act after it, so that typing ahead is safe. */
  holdFor(promise) {
    this.#pending = Promise.allSettled([promise]);
  }

  bind(key, run, allowed = () => true) {
    this.#commands.push({ key, run, allowed });
  }

  button(selector, key, words, run, allowed = () => true) {
    const button = h(selector, { onclick: () => run() }, h("kbd", key), words);
    this.#commands.push({ key, run, allowed, button });
    return button;
  }

  enable() {
    for (const { button, allowed } of this.#commands) if (button) button.disabled = !allowed();
  }
}
