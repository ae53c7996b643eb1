// Keeps every page up to date, and says in the strip under the header how old it is and what is not running.
import { LoggedOut, get, unlessOvertaken } from "./api.js";
import { fill, h } from "./dom.js";
import { ago, setClock, written } from "./time.js";
import { t } from "./words.js";

const PERIOD = 5, PATIENCE = 20; // seconds
const OF_NODES = {
  monitor: { name: t("monitor node"), stopped: t("is stopped: no new alarms can come."), late: t("is behind: alarms come late.") },
  analyst: { name: t("analyst node"), stopped: t("is stopped: no new alarms or data reach these pages.") },
  acquirer: { name: t("acquirer node"), stopped: t("is stopped: no data are coming in.") },
};

const followers = [], listeners = [], seconds = () => Date.now() / 1000;
const warnings = h("div.warnings", { role: "alert" }), ages = h("span.ages");
let network, heard = seconds(), trouble = null, timer, beating = Promise.resolve();

/** The latest answer of /api/pulse, once there is one. */
export let pulse = null;

/** Whether a new alarm would show now. */
export const isWatched = () => !trouble && pulse?.data === "fresh" && Object.keys(OF_NODES).every((kind) =>
  pulse.nodes.some((node) => node.kind === kind && !["stopped", "late"].includes(node.state)));

export function startPulse(overview) {
  network = overview;
  fill(document.getElementById("pulse"), warnings, ages);
  addEventListener("visibilitychange", beat);
  setInterval(show, 1000);
  beat();
}

/** Runs `load` whenever data, alarms, edits or quakes have changed, as `kinds` says; for data, after a `rest`. */
export function follow(kinds, load, rest = () => 60) {
  followers.push({ kinds, load, rest, revisions: pulse?.revisions ?? network.revisions, read: seconds() });
}

/** `listener` hears of each beat, also of one that failed. */
export const onBeat = (listener) => listeners.push(listener);

/** One after the other, so that an old answer never wins. */
export const beat = () => (beating = beating.then(ask));

async function ask() {
  clearTimeout(timer);
  try {
    const asked = seconds();
    pulse = await get("pulse", {}, AbortSignal.timeout(1000 * PATIENCE));
    setClock(pulse.now);
    [network.end, heard, trouble] = [pulse.archived, asked, null];
    for (const follower of followers) catchUp(follower, asked);
  } catch (error) {
    trouble = error;
  }
  timer = setTimeout(beat, 1000 * PERIOD);
  show();
  for (const listener of listeners) listener();
}

async function catchUp(follower, asked) {
  const { revisions } = pulse, changed = follower.kinds.filter((kind) => revisions[kind] !== follower.revisions[kind]);
  if (follower.loading || (changed.join() === "data" && asked < follower.read + follower.rest())) return;
  follower.loading = true;
  try {
    if (changed.length || follower.trouble) await follower.load()?.catch(unlessOvertaken);
    Object.assign(follower, { revisions, read: asked, trouble: null });
  } catch (error) {
    follower.trouble = error;
  }
  follower.loading = false;
}

function* faults() {
  if (trouble) return yield [trouble.message, trouble instanceof LoggedOut && h("a", { href: "/login", target: "_blank" }, t("Log in"))];
  for (const { trouble } of followers) if (trouble) yield t("This view could not be brought up to date: {0}", trouble.message);
  if (!pulse) return;
  const stopped = pulse.nodes.filter(({ state }) => state === "stopped");
  if (stopped.length === pulse.nodes.length) yield t("No service is running, so nothing is watched. `ape up` starts them.");
  else for (const { kind, name, state } of pulse.nodes) {
    const words = OF_NODES[kind], about = (what) => t("The {0} {1}", name === kind ? words.name : `${words.name} ${name}`, what);
    if (words[state]) yield about(words[state]);
    else if (state === "failing" && !stopped.length) yield [about(t("has a problem.")), h("a", { href: "/live" }, t("Live"))];
  }
  if (pulse.data === "empty") yield t("There are no data yet.");
  if (pulse.data === "stale") yield t("The data are stale: the newest came {0}.", ago(pulse.newest));
}

function show() {
  const found = [...faults()].map((fault) => h("span", fault));
  if (found.map((each) => each.textContent).join("") !== warnings.textContent) fill(warnings, found);
  const read = Math.min(heard, ...followers.map(({ read }) => read));
  const data = network.end ? t("Archive until {0}", written(network.end)) : t("The archive is empty");
  ages.textContent = `${data} · ${t("updated {0}", ago(read, seconds()))}`;
  document.body.classList.toggle("unheard", Boolean(trouble));
}
