// Edit: the proposals, edits by hand, and the log.
import { query } from "./api.js";
import { fill, h } from "./dom.js";
import { byHand } from "./hand.js";
import { editLog } from "./log.js";
import { proposals } from "./queue.js";
import { t } from "./words.js";

const TABS = { queue: [t("Proposals"), proposals], hand: [t("By hand"), byHand], log: [t("Log"), editLog] };

export function start(main, network) {
  const url = new URLSearchParams(location.search);
  const chosen = Object.hasOwn(TABS, url.get("tab")) ? url.get("tab") : "queue";
  const body = h("div.stack");
  const links = Object.entries(TABS).map(([tab, [words]]) =>
    h("a", { href: `/edit?${query({ tab })}`, "aria-current": tab === chosen && "page" }, words),
  );
  fill(main, h("nav.tabs", links), body);
  TABS[chosen][1](body, network, url);
}
