// Times are seconds since 1970. People read and write them in the network's time zone, wherever the browser is.
import { language } from "./words.js";

export const MINUTE = 60, HOUR = 3600, DAY = 86400, YEAR = 365.25 * DAY;

let format;
export function setZone(timeZone) {
  const parts = Object.fromEntries(["year", "month", "day", "hour", "minute", "second"].map((key) => [key, "numeric"]));
  format = new Intl.DateTimeFormat("en-US", { timeZone, hourCycle: "h23", ...parts });
}

/** Seconds by which the zone is ahead of UTC. */
export function offset(time) {
  const [month, day, year, ...clock] = format.format(Math.floor(time) * 1000).match(/\d+/g).map(Number);
  return Date.UTC(year, month - 1, day, ...clock) / 1000 - Math.floor(time);
}

export const fromWall = (wall) => wall - offset(wall - offset(wall));

/** "2026-03-01 09:30", or as many characters as asked for. */
export const written = (time, length = 16) =>
  new Date(Math.round((time + offset(time)) * 1000)).toISOString().replace("T", " ").slice(0, length);

export const inUrl = (time) => new Date(Math.round(time) * 1000).toISOString().replace(".000", "");

const DATE = /(\d{4})年?(?:[-/.年](\d\d?)月?(?:[-/.月](\d\d?)日?)?)?/.source;
const CLOCK = /(?:T|\s+|日)(\d\d?)[:時](?:(\d\d?)分?(?:[:分](\d\d?(?:\.\d+)?)秒?)?)?\s*(Z|[+-]\d\d(?::?\d\d){0,2})?/.source;
const TIME = new RegExp(`^${DATE}(?:${CLOCK})?$`);

/** The inverse of both, and of a time as people type it; null for what is none, such as 31 November. */
export function parsed(text) {
  const match = TIME.exec(text?.normalize("NFKC").replace(/[ー−‐–]/g, "-").trim());
  if (!match) return null;
  const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = match.slice(1, 7).map((part) => part && +part), zone = match[7];
  const date = new Date(Date.UTC(year, month - 1, day)), clock = hour * HOUR + minute * MINUTE + second;
  if (year < 1700 || year > 2257 || date.getUTCMonth() !== month - 1 || clock > DAY || minute > 59 || second >= 60) return null;
  const wall = date / 1000 + clock, ahead = (zone?.match(/\d\d/g) ?? []).reduce((sum, part, n) => sum + part * 60 ** (2 - n), 0);
  return !zone ? fromWall(wall) : zone[0] === "-" ? wall + ahead : wall - ahead;
}

let skew = 0;
/** Ages go by the analyst's clock, since a browser's may be wrong. */
export const setClock = (time) => (skew = time - Date.now() / 1000);

const AGES = [["year", YEAR], ["month", YEAR / 12], ["day", DAY], ["hour", HOUR], ["minute", MINUTE], ["second", 1]];
const relative = new Intl.RelativeTimeFormat(language);

/** "3 minutes ago". */
export function ago(time, now = Date.now() / 1000 + skew) {
  const age = Math.max(now - time, 0), [unit, length] = AGES.find(([, length]) => age >= 2 * length) ?? AGES.at(-1);
  return relative.format(-Math.round(age / length), unit);
}

const MONTH = YEAR / 12;
const STEPS = [
  ...[0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 4, 7, 14].map((n) => n * DAY),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000].map((n) => n * MONTH),
];

/** About `count` round times in the span, each with its label. The first one's says the year too. */
export function ticks(start, end, count) {
  const step = STEPS.find((each) => each >= (end - start) / count) ?? STEPS.at(-1);
  const [first, last] = [start + offset(start), end + offset(end)];
  const walls = [];
  if (step < MONTH) {
    for (let n = Math.ceil(first / step); n * step <= last; n++) walls.push(n * step);
  } else {
    const months = Math.round(step / MONTH);
    for (let n = Math.floor(first / step) - 1; n <= last / step + 1; n++) walls.push(Date.UTC(1970, n * months) / 1000);
  }
  return walls.filter((wall) => wall >= first && wall <= last).map((wall, place) => {
    const [from, to] =
      step >= YEAR ? [0, 4] : step >= MONTH ? [0, 7] : wall % DAY === 0 ? [5, 10]
      : step >= MINUTE ? [11, 16] : step >= 1 ? [11, 19] : [14, 21];
    const time = fromWall(wall);
    const rest = place || !from ? "" : `\n${written(time, from === 5 ? 4 : 10)}`;
    return { time, label: written(time, to).slice(from) + rest };
  });
}
