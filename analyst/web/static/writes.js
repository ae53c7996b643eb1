// How every page changes the archive: once, however often it is asked for, and without losing what was typed.
import { Conflict, Unanswered, post } from "./api.js";
import { beat } from "./pulse.js";
import { t } from "./words.js";

const PATIENCE = 90000; // ms
const DOUBLE = 500, NEAR = 30; // ms and px between the two clicks, or taps, of a double one

const underWay = new Set(), keys = new Map(); // by the request's text. A key lasts until an answer has come
const drafts = [];

/** The body names the version that the user saw. It rejects with a message that says how things stand. */
export async function write(route, body) {
  const request = JSON.stringify([route, body]);
  if (underWay.has(request)) throw new DOMException("It is being saved.", "AbortError");
  if (!keys.has(request)) keys.set(request, crypto.getRandomValues(new Uint32Array(4)).join("-"));
  underWay.add(request);
  try {
    const answer = await post(route, body, AbortSignal.timeout(PATIENCE), { "Idempotency-Key": keys.get(request) });
    keys.delete(request);
    return answer;
  } catch (error) {
    error.message = error instanceof Unanswered
      ? t("No answer came, so it may or may not be saved. Your draft is kept. Try again: nothing is saved twice.")
      : t(error instanceof Conflict ? "Not saved, because of a conflict: {0}" : "Not saved: {0}", error.message);
    throw error;
  } finally {
    underWay.delete(request);
    beat();
  }
}

/** The browser asks before the page is left while `isUnsaved` says so. */
export const guardDraft = (isUnsaved) => drafts.push(isUnsaved);

addEventListener("beforeunload", (event) => (underWay.size || drafts.some((isUnsaved) => isUnsaved())) && event.preventDefault());

// A button of the class `writes` ignores the second click of a double one, even if it has just taken another's place.
let last = null;
addEventListener("click", (event) => {
  if (!event.detail || !event.target.closest(".writes")) return;
  if (last && event.timeStamp - last.timeStamp < DOUBLE && Math.hypot(event.x - last.x, event.y - last.y) < NEAR) {
    event.preventDefault();
    event.stopPropagation();
  } else last = event;
}, { capture: true });
