// The map: stations by level, rain, alarmed cells, the source and the detection limits.
import { get, latestOnly } from "./api.js";
import { h, number } from "./dom.js";
import { t } from "./words.js";

export const LEVELS = ["#3d8b6a", "#e8b417", "#e8771a", "#c8321e"];
export const RAIN = "#3f8fc5", SOURCE = "#6b2d86";
export const LIMITS = [[5, "#2a8f82"], [5.25, "#5cb09e"], [5.5, "#93cbb4"], [5.75, "#c3e0c8"], [6, "#e4eed8"]];
const LAYERS = ["coasts", "limits", "rain", "slip", "stations"];

export class NetworkMap {
  #signal = latestOnly();
  #covered = null;
  #stations = new Map();

  /** `visit` gets a clicked station's code, and `follow` a clicked feature's alarm. */
  constructor(element, network, { visit, follow }) {
    this.follow = follow;
    this.map = L.map(element, { zoomSnap: 0.25, minZoom: 2, maxZoom: 12 });
    this.map.attributionControl.setPrefix("Leaflet").addAttribution("GSHHG");
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(this.map);
    this.layers = Object.fromEntries(LAYERS.map((name, order) => {
      this.map.createPane(name).style.zIndex = 300 + order;
      return [name, L.layerGroup().addTo(this.map)];
    }));
    const placed = network.stations.filter(({ latitude, longitude }) => latitude != null && longitude != null);
    const places = placed.map(({ latitude, longitude }) => [latitude, longitude]);
    this.map.on("moveend", () => this.#drawCoasts());
    if (places.length) this.map.fitBounds(L.latLngBounds(places).pad(0.22), { maxZoom: 10 });
    else this.map.setView([25, 137], 2);
    placed.forEach(({ code, title }, index) => {
      const marker = L.circleMarker(places[index], { pane: "stations", className: "station", color: "#fff", weight: 2, fillOpacity: 1 });
      const label = h("span", { title });
      marker.bindTooltip(label, { permanent: true, direction: "right", offset: [6, 0], className: "label" });
      marker.on("click", () => visit(code)).addTo(this.layers.stations);
      marker.getElement().dataset.station = code;
      this.#stations.set(code, { marker, label });
    });
    new ResizeObserver(() => this.map.invalidateSize()).observe(element);
  }

  show({ features, rain }) {
    this.layers.rain.clearLayers();
    this.layers.slip.clearLayers();
    for (const [code, { marker, label }] of this.#stations) {
      const own = features.filter(({ properties }) => properties.station === code);
      const level = Math.max(0, ...own.map(({ properties }) => properties.level));
      marker.setStyle({ fillColor: LEVELS[level] }).setRadius(6.5 + 1.5 * level);
      label.replaceChildren(h("b", code), level ? h(`span.level.l${level}`, level) : "", rain[code] ? h("em", `${rain[code]} mm`) : "");
      if (rain[code]) {
        const style = { pane: "rain", radius: Math.min(10 + 3 * Math.sqrt(rain[code]), 60), color: RAIN, weight: 1, fillOpacity: 0.22 };
        L.circleMarker(marker.getLatLng(), { ...style, interactive: false }).addTo(this.layers.rain);
      }
    }
    const others = features.filter(({ geometry, properties }) => geometry && !this.#stations.has(properties.station));
    for (const feature of others.reverse()) this.#drawFeature(feature);
  }

  #drawFeature(feature) {
    const { kind, level, magnitude, slip, depth, alarm, summary, detector } = feature.properties;
    const style = kind === "source"
      ? { color: SOURCE, weight: 2.5, fillOpacity: 0.1, className: "source" }
      : { color: "#fff", weight: 0.8, fillColor: LEVELS[level], fillOpacity: 0.6, className: "cell" };
    const radius = Math.min(4 + 20 * Math.sqrt(slip ?? 0.02), 12);
    const pointToLayer = (_, place) => L.circleMarker(place, { pane: "slip", radius, ...style });
    const words = ["source", "cell"].includes(kind)
      ? t("{0}: Mw {1}, {2} mm of slip, {3} km deep", t(kind === "source" ? "Source" : "Alarmed cell"), magnitude, number(1000 * slip, 2), depth)
      : (summary ?? detector);
    const layer = L.geoJSON(feature, { pane: "slip", style, pointToLayer }).bindTooltip(h("span", words), { sticky: true });
    layer.on("click", () => this.follow(alarm)).addTo(this.layers.slip);
    if (kind === "source") layer.bringToBack();
  }

  showLimits(cells) {
    this.layers.limits.clearLayers();
    const apart = (a, b) => this.map.distance([a.latitude, a.longitude], [b.latitude, b.longitude]);
    const spacing = cells.length > 1 ? Math.min(...cells.slice(1, 2000).map((cell) => apart(cell, cells[0]))) : 5000;
    for (const { latitude, longitude, magnitude } of cells) {
      const [, fillColor] = LIMITS.find(([most]) => magnitude <= most) ?? [];
      if (!fillColor) continue;
      L.rectangle(L.latLng(latitude, longitude).toBounds(spacing), { pane: "limits", stroke: false, fillColor, fillOpacity: 0.55 })
        .bindTooltip(h("span", `${t("Detection limit")}: Mw ${magnitude}`), { sticky: true })
        .addTo(this.layers.limits);
    }
  }

  async #drawCoasts() {
    const view = this.map.getBounds(), zoom = Math.round(this.map.getZoom());
    if (this.#covered?.zoom === zoom && this.#covered.box.contains(view)) return;
    const box = view.pad(0.6), within = (value, most) => Math.min(Math.max(value, -most), most);
    const frame = {
      west: within(box.getWest(), 540), east: within(box.getEast(), 540),
      south: within(box.getSouth(), 90), north: within(box.getNorth(), 90),
    };
    const { land, lakes } = await get("coasts", frame, this.#signal());
    this.#covered = { box, zoom };
    this.layers.coasts.clearLayers();
    for (const [rings, fillColor] of [[land, "#f7f6f1"], [lakes, "#dbe7f0"]]) {
      const polygons = rings.map((ring) => [ring.map(([east, north]) => [north, east])]);
      const style = { pane: "coasts", interactive: false, color: "#9fb1c0", weight: 1, fillColor, fillOpacity: 1, fillRule: "nonzero" };
      if (rings.length) L.polygon(polygons, style).addTo(this.layers.coasts);
    }
  }
}
