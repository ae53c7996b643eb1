// The map at any time, with the slider that chooses it.
import { get, latestOnly, pause, query } from "./api.js";
import { checkbox, fill, h, setTime, timeInput } from "./dom.js";
import { LEVELS, NetworkMap, QUAKE, RAIN, SOURCE, UNKNOWN } from "./map.js";
import { follow, isWatched, onBeat, pulse } from "./pulse.js";
import { DAY, HOUR, MINUTE, inUrl, parsed, written } from "./time.js";
import { t } from "./words.js";

const FRAMES = 240; // in which a playback crosses the slider
const QUAKE_DAYS = 7; // for which an earthquake stays on the map
const MOST_QUAKES = 5000, MOST_DRAWN = 500; // the largest, of the slider's span and on the map
const STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -24, PageUp: 24 };

/** Alarms are known only as far as the monitor has got, so the map goes no further. */
export const latestWatched = () => pulse?.watched ?? Math.floor(Date.now() / 1000);
export const reachOf = (network) => Math.max(30 * DAY, 180 * network.interval);

export class Timeline {
  #quakes = [];
  #signals = { snapshot: latestOnly(), limits: latestOnly(), quakes: latestOnly() };
  #playing = null;

  /** `moved` gets the time for the URL, `ranged` the slider's span, and `follow` the alarm of a clicked feature. */
  constructor(network, { moved, ranged, follow }) {
    Object.assign(this, { network, moved, ranged, follow });
    const settle = (time) => this.go(time).then(() => this.#drawLimits());
    const onkeydown = (event) => {
      if (!STEPS[event.key]) return;
      event.preventDefault();
      settle(this.time + STEPS[event.key] * Math.max(HOUR, network.interval));
    };
    this.slider = h("input#slider", {
      type: "range", step: 1, "aria-label": t("Time"), onkeydown, oninput: () => this.go(+this.slider.value), onchange: () => this.#drawLimits(),
    });
    this.clock = timeInput({ id: "clock", "aria-label": t("Time") }, (time) => settle(time ?? Infinity));
    this.play = h("button#play.primary", { onclick: () => this.#toggle() }, t("Play"));
    this.latest = h("button#latest", { onclick: () => settle(Infinity) }, t("Latest"));
    [this.strip, this.scale, this.canvas] = [h("div.strip"), h("span.scale"), h("div#map")];
    const key = (style, words) => h("span", h("i.key", { style }), words);
    this.quakeKey = key(`border:1.5px solid ${QUAKE}`, t("Earthquakes in {0} days", QUAKE_DAYS));
    this.element = h("section.card.mapped", this.canvas,
      h("div.timeline", this.play, h("div.track", this.strip, this.slider), this.clock, this.latest),
      h("p.hint",
        key(`background:${UNKNOWN}`, t("No data, or not watched")),
        LEVELS.map((colour, level) => key(`background:${colour}`, level ? t("Level {0}", level) : t("No alarm"))),
        key(`background:${RAIN}44;border:1px solid ${RAIN}`, t("Rain in 24 h")),
        this.quakeKey,
        network.has_slip && [
          key(`background:${LEVELS[3]}33;border:1px solid ${LEVELS[3]}88;border-radius:0`, t("Alarmed cell")),
          key(`border:2px solid ${SOURCE};border-radius:0`, t("Source")),
          checkbox("limits", t("Detection limits"), false, (isOn) => this.#drawLimits((this.withLimits = isOn))), this.scale,
        ]));
  }

  /** Once it is in the page. Without a time it follows the monitor. */
  start(text) {
    const visit = (channel) => location.assign(`/browse?${query({ channel, start: inUrl(this.time - reachOf(this.network) / 4), end: inUrl(this.time) })}`);
    const again = () => !this.#playing && this.go(this.following ? Infinity : this.time);
    this.map = new NetworkMap(this.canvas, this.network, { visit, follow: this.follow });
    follow(["alarms", "data"], () => Promise.all([again()]));
    follow(["quakes"], () => this.#loadQuakes());
    onBeat(() => (this.following && this.time !== latestWatched() ? again() : this.#draw()));
    return this.go(parsed(text) ?? Infinity);
  }

  async go(to) {
    const now = latestWatched(), time = (this.time = Math.round(Math.min(to, now))), loads = [];
    this.latest.disabled = this.following = time === now;
    if (!this.range || time < this.range[0] || time > this.range[1]) {
      const reach = reachOf(this.network), end = Math.min(time + reach / 2, now);
      this.range = [Math.min(Math.max(end - reach, this.network.start ?? -Infinity), time - MINUTE), end];
      loads.push(this.ranged(this.range), this.#loadQuakes());
    }
    Object.assign(this.slider, { min: this.range[0], max: this.range[1], value: time, ariaValueText: written(time) });
    if (document.activeElement !== this.clock) setTime(this.clock, time);
    [this.snapshot] = await Promise.all([get("snapshot", { time }, this.#signals.snapshot()), ...loads]);
    if (!this.#playing) this.moved(this.following ? null : inUrl(time));
    this.#draw();
    this.#drawQuakes();
  }

  /** On a phone the map is off the screen. */
  reveal(time) {
    this.element.scrollIntoView({ block: "nearest" });
    return this.go(time);
  }

  /** Shows the incidents' spans above the slider. */
  mark(incidents) {
    const [first, last] = this.range, share = (time) => 100 * Math.min(Math.max((time - first) / (last - first), 0), 1);
    const inRange = incidents.filter(({ start, end }) => start <= last && (end ?? last) >= first);
    fill(this.strip, inRange.sort((a, b) => a.level - b.level).map(({ start, end, level }) =>
      h("i", { style: `left:${share(start)}%;width:${share(end ?? last) - share(start)}%;background:${LEVELS[level]}` })));
  }

  /** Only if something has changed, since drawing closes a tooltip. */
  #draw() {
    const { snapshot } = this, isUnknown = this.following && !isWatched();
    if (!snapshot || (snapshot === this.drawn?.snapshot && isUnknown === this.drawn.isUnknown)) return;
    this.drawn = { snapshot, isUnknown };
    this.map.show({ ...snapshot, silent: isUnknown ? this.network.stations.map(({ code }) => code) : snapshot.silent });
  }

  async #loadQuakes() {
    const fields = { start: this.range[0] - QUAKE_DAYS * DAY, end: this.range[1] + DAY, first: "largest", limit: MOST_QUAKES };
    this.#quakes = (await get("quakes", fields, this.#signals.quakes())).quakes;
    this.quakeKey.hidden = !this.#quakes.length;
    this.#drawQuakes();
  }

  #drawQuakes() {
    const recent = this.#quakes.filter(({ time }) => time <= this.time && time > this.time - QUAKE_DAYS * DAY);
    this.map.showQuakes(recent.slice(0, MOST_DRAWN), (id) => location.assign(`/quakes?${query({ id })}`));
  }

  async #toggle() {
    const turn = (this.#playing = this.#playing ? null : Symbol()), [first, last] = this.range;
    this.play.textContent = t(turn ? "Pause" : "Play");
    if (turn && this.time >= last) this.time = first;
    while (turn && turn === this.#playing) {
      await Promise.allSettled([this.go(Math.min(this.time + Math.max((last - first) / FRAMES, MINUTE), last)), pause(0.12)]);
      if (this.time >= last && turn === this.#playing) this.#toggle();
    }
  }

  async #drawLimits() {
    const signal = this.#signals.limits(), { time } = this;
    this.map.showLimits([]);
    fill(this.scale);
    if (!this.withLimits) return;
    this.canvas.classList.add("busy");
    try {
      const steps = this.map.showLimits(await get("limits", { time }, signal));
      fill(this.scale, "Mw", steps.map(([colour, words]) => h("span", { style: `background:${colour}` }, words)), h("span", written(time)));
    } finally {
      this.canvas.classList.remove("busy");
    }
  }
}
