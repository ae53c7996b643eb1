// Builds elements. A string always becomes text, never markup.
import { Refusal, query } from "./api.js";
import { parsed, written } from "./time.js";
import { t } from "./words.js";

/** h("button#save.primary", { onclick }, "Save"). The attributes are optional. */
export function h(selector, ...rest) {
  const [tag, ...names] = selector.split(/(?=[.#])/);
  const element = document.createElement(tag);
  for (const name of names) {
    if (name[0] === "#") element.id = name.slice(1);
    else element.classList.add(name.slice(1));
  }
  for (const [key, value] of Object.entries(rest[0]?.constructor === Object ? rest.shift() : {})) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, rest);
}

/** A menu that had the focus hands it on to its successor, so that the keys still go to it. */
export function fill(element, ...children) {
  const menus = () => [...element.querySelectorAll("select")];
  const place = document.activeElement?.matches("select") ? menus().indexOf(document.activeElement) : -1;
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false && child !== ""));
  if (place >= 0) menus()[place]?.focus({ preventScroll: true });
  return element;
}

/** Like `fill`, for elements that live on: the one in which someone is typing is not disturbed. */
export function arrange(parent, elements) {
  if (elements.length === parent.children.length && elements.every((each, n) => each === parent.children[n])) return;
  const place = elements.findIndex((each) => each.parentNode === parent && each.contains(document.activeElement));
  if (place < 0) return parent.replaceChildren(...elements);
  for (const child of [...parent.children]) if (child !== elements[place]) child.remove();
  elements[place].before(...elements.slice(0, place));
  elements[place].after(...elements.slice(place + 1));
}

/** `options` are pairs of a value and its words. */
export function select(name, options, chosen, onchange) {
  const items = options.map(([value, words]) => h("option", { value, selected: value === chosen }, words));
  return h("select", { name, onchange: (event) => onchange(event.target.value) }, items);
}

export const field = (words, control) => h("label.field", h("span", words), control);

export const checkbox = (name, words, checked, onchange) =>
  h("label.check", h("input", { type: "checkbox", name, checked, onchange: (event) => onchange(event.target.checked) }), words);

/** `changed` gets each time that is typed, or null for none. What is no time is marked and refused. */
export function timeInput(attributes, changed) {
  const input = h("input.time", { autocomplete: "off", ...attributes });
  input.addEventListener("input", () => (input.ariaInvalid = null));
  input.addEventListener("change", () => {
    const time = parsed(input.value);
    if (time != null || !input.value.trim()) return changed(time);
    input.ariaInvalid = "true";
    tell(t("“{0}” is no date and time. Write it like 2026-03-01 09:30.", input.value), "error");
  });
  return input;
}

export const setTime = (input, time, length) =>
  Object.assign(input, { value: time == null ? "" : written(time, length), ariaInvalid: null });

export const table = (heads, rows) =>
  h("div.scroll", h("table", h("thead", h("tr", heads.map((head) => h("th", head)))), h("tbody", rows)));

export const number = (value, digits = 4) => String(Number(value.toPrecision(digits))).replace("-", "−");

export const fixed = (value, places) => (value == null ? "–" : (Number(value.toFixed(places)) || 0).toFixed(places).replace("-", "−"));

export const signed = (value) => (value > 0 ? "+" : "") + number(value);

export const remember = (fields) => history.replaceState(null, "", `?${query(fields)}`.replaceAll("%3A", ":"));

let fading;
/** An error stays until it is closed, or until there is news. */
export function tell(words, kind = "") {
  const notice = Object.assign(document.getElementById("notice"), { className: kind, hidden: false });
  const close = () => (notice.hidden = true);
  fill(notice, h("span", words), kind && h("button", { "aria-label": t("Close"), onclick: close }, "×"));
  clearTimeout(fading);
  if (!kind) fading = setTimeout(close, 3000 + 50 * words.length);
}

/** Shows a rejected promise's reason. Only a fault of the page's own goes on to the console. */
export function complain(event) {
  tell(event.reason?.message ?? String(event.reason), "error");
  if (event.reason instanceof Refusal) event.preventDefault();
}
