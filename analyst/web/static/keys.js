// Commands that have a key, and perhaps a button.
import { h } from "./dom.js";

export class Keys {
  #commands = [];
  #pending = Promise.resolve();

  /** In a field or a menu the keys are its own, until Enter or Escape leaves it. The pointer leaves a menu by choosing. */
  constructor() {
    let isTyping = false;
    addEventListener("pointerdown", () => (isTyping = false));
    addEventListener("change", ({ target }) => !isTyping && target.matches("select") && target.blur(), { capture: true });
    addEventListener("keydown", (event) => {
      const { target, key } = event;
      isTyping = true;
      if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
      if (target.matches("select, input:not([type=checkbox])")) return ["Enter", "Escape"].includes(key) && target.blur();
      const command = this.#commands.find((each) => each.key.toLowerCase() === key.toLowerCase());
      if (!command) return;
      event.preventDefault();
      if (!(event.repeat && command.button)) this.#run(command);
    });
  }

  /** Commands given meanwhile act after it, so that typing ahead is safe. */
  holdFor(promise) {
    this.#pending = Promise.allSettled([promise]);
  }

  bind(key, run, allowed = () => true) {
    this.#commands.push({ key, run, allowed });
  }

  button(selector, key, words, run, allowed = () => true) {
    const command = { key, run, allowed, button: h(selector, { disabled: true, onclick: () => this.#run(command) }, h("kbd", key), words) };
    this.#commands.push(command);
    return command.button;
  }

  enable() {
    for (const { button, allowed } of this.#commands) if (button) button.disabled = !allowed();
  }

  #run({ run, allowed }) {
    this.#pending.then(() => allowed() && run());
  }
}
