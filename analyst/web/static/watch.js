// Watch: the incidents, beside the map or the channels.
import { fill, h, remember } from "./dom.js";
import { glances } from "./glances.js";
import { Incidents } from "./incidents.js";
import { beat } from "./pulse.js";
import { Timeline } from "./timeline.js";
import { t } from "./words.js";

export async function start(main, network) {
  const url = new URLSearchParams(location.search), placed = network.stations.filter(({ latitude }) => latitude != null).length;
  const show = url.get("show"), isMapped = placed > 0 && (show ? show === "map" : placed > 1 || url.has("time")), title = document.title;
  const tab = (href, words, isShown) => h("a", { href, "aria-current": isShown && "page" }, words);
  const tabs = placed > 0 && h("nav.tabs", tab("/?show=map", t("Map"), isMapped), tab("/?show=channels", t("Channels"), !isMapped));
  await beat();
  const timeline = isMapped && new Timeline(network, {
    moved: (time) => remember({ show, time }),
    ranged: (range) => incidents.load(range),
    follow: (alarm) => incidents.reveal(alarm),
  });
  const incidents = new Incidents(network, {
    locate: timeline && ((time) => timeline.reveal(time)),
    changed(rows) {
      const count = rows.filter((row) => !row.is_acknowledged).length;
      document.title = count ? `(${count}) ${title}` : title;
      if (timeline) timeline.mark(rows);
    },
  });
  fill(main, h("div.watch", h("div.overview", tabs, timeline ? timeline.element : glances(network)), incidents.element));
  await (timeline ? timeline.start(url.get("time")) : incidents.load());
}
