// Draws the header, and starts the page that the path names.
import { get } from "./api.js";
import { complain, h } from "./dom.js";
import { startPulse } from "./pulse.js";
import { setZone } from "./time.js";
import { language, switchLanguage, t } from "./words.js";

const PAGES = {
  "/": ["Watch", "./watch.js"],
  "/browse": ["Browse", "./browse.js"],
  "/edit": ["Edit", "./edit.js"],
  "/quakes": ["Earthquakes", "./quakes.js"],
  "/live": ["Live", "./live.js"],
};

const [title, script] = PAGES[location.pathname];
const header = document.querySelector("header");
document.documentElement.lang = language;
document.title = `${t(title)} · APE`;
addEventListener("unhandledrejection", (event) => {
  if (event.reason?.name === "AbortError") event.preventDefault();
  else complain(event);
});

const links = Object.entries(PAGES).map(([href, [name]]) =>
  h("a", { href, "aria-current": href === location.pathname && "page" }, t(name)),
);
header.append(
  h("a.brand", { href: "/" }, h("img", { src: "/static/icon.svg", alt: "" }), h("span", "APE")),
  h("nav", links),
  h("button#language", { onclick: switchLanguage }, language === "ja" ? "English" : "日本語"),
);

const [network, page] = await Promise.all([get("network"), import(script)]).catch((reason) => {
  complain({ reason, preventDefault() {} });
  throw reason;
});
const { visitor } = network;
setZone(network.timezone);
network.byName = new Map(network.channels.map((channel) => [channel.name, channel]));
const who = visitor.can_edit ? visitor.name : `${visitor.name} (${t("reader")})`;
header.lastChild.before(h("span.who", `${network.timezone} · ${who}`));
if (visitor.logged_in) header.append(h("form", { method: "post", action: "/logout" }, h("button", t("Log out"))));
startPulse(network);
page.start(document.querySelector("main"), network);
