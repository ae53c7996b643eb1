// Chooses channels: one by one, by station, or by named set.
import { fill, h, tell } from "./dom.js";
import { t } from "./words.js";

const MOST = 20;

export const isEditable = (channel) => channel?.measured && ["slow", "total"].includes(channel.kind);

/** What is worth seeing of a station: rain as amounts, and no status word. */
export const ofStation = (network, code) =>
  network.channels
    .filter(({ station, kind, measured }) => station === code && kind !== "status" && measured !== (kind === "total"))
    .map(({ name }) => name);

/** With each group and each station replaced by those of its channels that are allowed. */
function expanded(network, names, allowed) {
  const members = (name) => Object.hasOwn(network.groups, name) ? network.groups[name] : network.byName.has(name) ? [] : ofStation(network, name);
  const own = (name) => (members(name).length ? members(name).filter((each) => allowed(network.byName.get(each))) : [name]);
  const all = [...new Set(names.flatMap(own))];
  if (all.length > MOST) tell(t("The first {0} of {1} channels are shown.", MOST, all.length));
  return all.slice(0, MOST);
}

export function channelOptions(network, allowed, chosen) {
  const option = ({ name, title }) => h("option", { value: name, selected: name === chosen }, title ? `${name} – ${title}` : name);
  return network.stations.map(({ code, title }) => {
    const own = network.channels.filter((channel) => channel.station === code && allowed(channel));
    return own.length > 0 && h("optgroup", { label: `${code} ${title}` }, own.map(option));
  });
}

export function picker(network, names, changed, allowed = () => true) {
  const chips = h("span.chips");
  const set = (chosen) => {
    names = expanded(network, chosen, allowed);
    const remove = (name) => () => set(names.filter((other) => other !== name));
    fill(chips, names.map((name) => h("button.chip", { title: t("Remove"), onclick: remove(name) }, name, h("i", "×"))));
    changed(names);
  };
  const menu = (name, words, options, namesFor) => {
    const onchange = ({ target }) => {
      set(namesFor(target.value));
      target.value = "";
    };
    return h("select.menu", { name, "aria-label": words, onchange }, h("option", { value: "" }, words), options);
  };
  const sets = [
    h("optgroup", { label: t("Groups") }, Object.keys(network.groups).map((name) => h("option", { value: name }, name))),
    h("optgroup", { label: t("Stations") }, network.stations.map(({ code, title }) => h("option", { value: code }, `${code} ${title}`))),
  ];
  set(names);
  return h("div.toolbar",
    menu("set", t("Show a set…"), sets, (name) => [name]),
    menu("add", t("Add a channel…"), channelOptions(network, allowed), (name) => [...names, name]),
    chips);
}
