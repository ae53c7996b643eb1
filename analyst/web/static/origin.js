// What is said of a solution: its hypocentre, size, mechanism and doubts; its neighbours; and its versions.
import { ball } from "./ball.js";
import { fixed, h } from "./dom.js";
import { nameOf } from "./marks.js";
import { parsed, written } from "./time.js";
import { t } from "./words.js";

const TAGS = { automatic: "", reviewed: ".applied", rejected: ".failing", withdrawn: ".failing" };

export const authorOf = ({ author }) => (author === "monitor" ? t("monitor node") : author);

export const stateTag = (state) => h(`span.tag${TAGS[state]}`, t(state));

export function origin({ solution, problem, readings }) {
  if (problem || !readings.length) return h("p.problem", problem ?? t("It has no readings left. Saving rejects it."));
  const { time, latitude, longitude, depth, mechanism, doubts } = solution;
  const error = (name, unit) => h("span.note", ` ± ${fixed(solution[`${name}_error`], 2)} ${unit}`);
  const figures = [
    [t("Time"), written(parsed(time), 22).slice(11), error("time", "s")],
    [t("Latitude"), `${fixed(latitude, 4)}°`, error("north", "km")],
    [t("Longitude"), `${fixed(longitude, 4)}°`, error("east", "km")],
    [t("Depth"), `${fixed(depth, 2)} km`, error("depth", "km")],
    [t("Magnitude"), `${solution.magnitude_type ?? ""} ${fixed(solution.magnitude, 1)}`,
      solution.amplitude_magnitude != null && solution.duration_magnitude != null && h("span.note", ` Md ${fixed(solution.duration_magnitude, 1)}`)],
    [t("Fit"), `rms ${fixed(solution.rms, 2)} s`, h("span.note", ` ${t("gap {0}°", solution.gap)}`)],
    [t("Readings"), t("{0} at {1} stations", solution.readings, solution.stations)],
  ];
  const plane = mechanism && ["strike", "dip", "rake"].map((angle) => fixed(mechanism[angle], 0)).join(" / ");
  return [
    h("dl", figures.map(([name, ...value]) => [h("dt", name), h("dd", value)])),
    h("figure", ball(solution), h("figcaption.note", { title: t("Strike / dip / rake, and quality") },
      mechanism ? [plane, h("br"), `${mechanism.quality}, ± ${fixed(mechanism.uncertainty, 0)}°`] : t("no mechanism"))),
    doubts.length > 0 && h("p.problem", doubts.join("; ")),
  ];
}

export const mergeOf = (member) => t("{0} is merged into {1}: {2} readings taken, {3} dropped as doubles",
  nameOf(member), nameOf(member.merged.into), member.merged.taken, member.merged.dropped);

export function neighbours(draft, { editable, turn }) {
  const after = ({ solution }) => parsed(solution.time) - parsed(draft.current.solution.time);
  return draft.others.toSorted((a, b) => b.changed - a.changed || Math.abs(after(a)) - Math.abs(after(b))).map((member) => {
    const { solution, changed, problem, readings } = member, lag = after(member);
    const brief = problem || !readings.length ? "" : `${lag > 0 ? "+" : ""}${t("{0} s", fixed(lag, 1))} · M ${fixed(solution.magnitude, 1)}`;
    return h("div.line", { "data-id": member.id ?? "new" },
      h("button.small.turn", { onclick: () => turn(member) }, nameOf(member)), h("span.grow", brief),
      changed && h("span.tag.proposed", t(readings.length ? "changed" : "merged")),
      readings.length > 0 && h("button.small.merge", { disabled: !editable, onclick: () => draft.merge(member) }, t("Merge")),
      member.merged && h("p.note", mergeOf(member)), problem && h("p.problem", problem));
  });
}

export const versions = (stored, view) => stored.versions.toReversed().map(({ version, state, author, made, comment }) =>
  h("div.line", { "aria-current": version === stored.version && "true" },
    h("button.small", { onclick: () => view(version) }, `v${version}`), stateTag(state),
    h("span.grow", authorOf({ author }), h("span.note", ` ${written(parsed(made))}`)), comment && h("p", comment)));
