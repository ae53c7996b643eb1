// What the pointer does on a chart: the wheel zooms, a drag selects, a drag with Shift pans, a double click zooms out.
// Two fingers zoom and pan. Where a click has a meaning of its own, `tap`, a double click has none.
import { YEAR } from "./time.js";

const SHORTEST = 2, LONGEST = 200 * YEAR, EARLIEST = -250 * YEAR, LATEST = 280 * YEAR;

export function zoomed([start, end], factor, centre = (start + end) / 2) {
  const length = Math.min(Math.max((end - start) * factor, SHORTEST), LONGEST);
  const first = Math.min(Math.max(centre - ((centre - start) / (end - start)) * length, EARLIEST), LATEST - length);
  return [first, first + length];
}

export const panned = ([start, end], share) => zoomed([start + share * (end - start), end + share * (end - start)], 1);

export function listen(chart, { move, tap, choose = (span) => move(zoomed(span, 1)) }) {
  const { over } = chart.plot;
  const share = (event) => Math.min(Math.max((event.clientX - over.getBoundingClientRect().left) / over.clientWidth, 0), 1);
  const time = (part) => chart.span[0] + part * (chart.span[1] - chart.span[0]);
  const shade = (from, to) =>
    chart.plot.setSelect({ left: from * over.clientWidth, width: (to - from) * over.clientWidth, top: 0, height: over.clientHeight });
  const fingers = new Map(); // where each pointer that is down is now
  let drag = null, pinch = null;
  const grip = () => {
    const [one, other] = fingers.values();
    return { middle: (one + other) / 2, apart: Math.max(Math.abs(one - other), 0.05) };
  };

  over.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) move(panned(chart.span, (event.deltaX * pixels) / over.clientWidth));
    else move(zoomed(chart.span, Math.exp((event.deltaY * pixels) / 300), time(share(event))));
  }, { passive: false });
  if (!tap) over.addEventListener("dblclick", (event) => move(zoomed(chart.span, 4, time(share(event)))));
  over.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    over.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, share(event));
    drag = fingers.size === 1 ? { from: share(event), span: chart.span, pans: event.shiftKey } : null;
    pinch = fingers.size === 2 ? { ...grip(), span: chart.span, centre: time(grip().middle) } : null;
    shade(0, 0);
  });
  over.addEventListener("touchmove", (event) => pinch && event.cancelable && event.preventDefault(), { passive: false });
  over.addEventListener("pointermove", (event) => {
    if (fingers.has(event.pointerId)) fingers.set(event.pointerId, share(event));
    if (pinch) move(panned(zoomed(pinch.span, pinch.apart / grip().apart, pinch.centre), pinch.middle - grip().middle));
    else if (drag?.pans) move(panned(drag.span, drag.from - share(event)));
    else if (drag) shade(Math.min(drag.from, share(event)), Math.max(drag.from, share(event)));
  });
  for (const kind of ["pointerup", "pointercancel"]) {
    over.addEventListener(kind, (event) => {
      const ends = drag && !drag.pans && kind === "pointerup" && [drag.from, share(event)].sort((a, b) => a - b);
      drag = pinch = null;
      fingers.delete(event.pointerId);
      shade(0, 0);
      if (ends && (ends[1] - ends[0]) * over.clientWidth > (event.pointerType === "touch" ? 12 : 4)) choose(ends.map(time));
      else if (ends) tap?.(time(ends[0]));
    });
  }
}
