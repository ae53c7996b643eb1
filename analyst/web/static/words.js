// The pages' words are written in English where they are used, and looked up here in Japanese.
// The site makes japanese.js from analyst/plots/japanese.toml, which the plots use too.
import { JAPANESE } from "./japanese.js";

const NAMES = { "acquirer node": "acquirer", "monitor node": "monitor", "analyst node": "analyst" };

export const language = localStorage.getItem("ape-language") ?? (navigator.language.startsWith("ja") ? "ja" : "en");

export function switchLanguage() {
  localStorage.setItem("ape-language", language === "ja" ? "en" : "ja");
  location.reload();
}

/** {0}, {1} and so on stand for the values. */
export function t(words, ...values) {
  const known = language === "ja" ? JAPANESE : NAMES;
  return (Object.hasOwn(known, words) ? known[words] : words).replace(/\{(\d)\}/g, (_, place) => values[place]);
}
