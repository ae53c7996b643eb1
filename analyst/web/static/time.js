// Times are seconds since 1970. People read and write them in the network's time zone, wherever the browser is.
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

/** The inverse of both, or null. */
export function parsed(text) {
  const match = /^(\d{4}(?:-\d\d){0,2})(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/.exec(text?.trim());
  if (!match) return null;
  const time = Date.parse(`${`${match[1]}-01-01`.slice(0, 10)}T${match[2] ?? "00:00"}${match[3] ?? "Z"}`) / 1000;
  return Number.isNaN(time) ? null : match[3] ? time : fromWall(time);
}

const MONTH = YEAR / 12;
const STEPS = [
  ...[0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 4, 7, 14].map((n) => n * DAY),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000].map((n) => n * MONTH),
];

/** About `count` round times in the span, each with its label. */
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
  return walls.filter((wall) => wall >= first && wall <= last).map((wall) => {
    const [from, to] =
      step >= YEAR ? [0, 4] : step >= MONTH ? [0, 7] : wall % DAY === 0 ? [5, 10]
      : step >= MINUTE ? [11, 16] : step >= 1 ? [11, 19] : [14, 21];
    const time = fromWall(wall);
    return { time, label: written(time, to).slice(from) };
  });
}
