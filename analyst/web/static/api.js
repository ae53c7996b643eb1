// The JSON routes.
import { language, t } from "./words.js";

export class Refusal extends Error {}
/** What was asked for may or may not have been done. */
export class Unanswered extends Refusal {}
/** The archive has moved on from the version that the request named. */
export class Conflict extends Refusal {}
export class LoggedOut extends Refusal {}

/** A query string. A list repeats its key, and what is empty is left out. */
export function query(fields) {
  const pairs = Object.entries(fields).flatMap(([key, value]) => [value].flat().map((each) => [key, each]));
  return new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "" && value !== false)).toString();
}

/** `kind` names the method that reads the answer. */
async function ask(url, options, kind = "json") {
  const lost = (error) => {
    throw error?.name === "AbortError" ? error : new Unanswered(t("The analyst does not answer."));
  };
  const response = await fetch(url, { ...options, headers: { "Accept-Language": language, ...options.headers } }).catch(lost);
  if (response.ok) return response.status === 204 ? null : response[kind]().catch(lost);
  if (response.status === 401) throw new LoggedOut(t("You are logged out. Log in in another tab, and carry on here."));
  const { detail } = await response.json().catch(() => ({}));
  if (detail) throw new (response.status === 409 ? Conflict : Refusal)(detail);
  if (response.status > 500) lost(); // a proxy's own answer
  throw new Refusal(t("The request failed with the status {0}. The analyst's log may say why.", response.status));
}

export const get = (route, fields = {}, signal) => ask(`/api/${route}?${query(fields)}`, { signal });

/** For what only asks. What changes the archive goes through `write`. */
export const post = (route, body, signal, headers) =>
  ask(`/api/${route}`, { method: "POST", headers: { "Content-Type": "application/json", ...headers }, body: JSON.stringify(body), signal });

/** A plain link would save a refusal as if it were the file. */
export async function download(route, fields, name) {
  const href = URL.createObjectURL(await ask(`/api/${route}?${query(fields)}`, {}, "blob"));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(URL.revokeObjectURL, 60000, href);
}

/** Gives a function whose every call aborts the signal of the call before, so that an old answer never wins. */
export function latestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

export function unlessOvertaken(error) {
  if (error.name !== "AbortError") throw error;
}

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

/** Runs now, and again so many seconds after each end, while the page can be seen. */
export async function repeat(seconds, work) {
  try {
    if (!document.hidden) await work();
  } finally {
    setTimeout(repeat, 1000 * (document.hidden ? 1 : seconds), seconds, work);
  }
}
