// The map: stations by level, rain, earthquakes, alarmed cells, the source and the detection limits.
import { get, latestOnly } from "./api.js";
import { fixed, h, number } from "./dom.js";
import { written } from "./time.js";
import { t } from "./words.js";

export const LEVELS = ["#3d8b6a", "#e8b417", "#e8771a", "#c8321e"];
export const RAIN = "#3f8fc5", SOURCE = "#6b2d86", QUAKE = "#16304d", UNKNOWN = "#aab4be";
const LIMITS = ["#3a9d90", "#68b7a3", "#98ceb6", "#c5e2c9", "#ecf1da"];
const LIMIT_STEP = 0.25; // of magnitude, from one colour to the next
const LAYERS = ["coasts", "limits", "rain", "slip", "quakes", "stations", "epicentre"];

/** 1 on a desk, and more on a wall screen, whose letters are larger. */
const size = () => parseFloat(getComputedStyle(document.documentElement).fontSize) / 14;

const radius = (magnitude) => Math.max(2.5, 3 * 1.55 ** Math.min(magnitude ?? 0, 6)) * size();

export class NetworkMap {
  #signal = latestOnly();
  #covered = null;
  #stations = new Map();
  #quakes = new Map();

  /** `visit` gets a clicked station's code, and `follow` a clicked feature's alarm. */
  constructor(element, network, { visit, follow }) {
    this.follow = follow;
    this.map = L.map(element, { zoomSnap: 0.25, minZoom: 2, maxZoom: 14 });
    this.map.attributionControl.setPrefix("Leaflet").addAttribution("GSHHG");
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(this.map);
    this.layers = Object.fromEntries(LAYERS.map((name, order) => {
      this.map.createPane(name).style.zIndex = 300 + order;
      return [name, L.layerGroup().addTo(this.map)];
    }));
    const placed = network.stations.filter(({ latitude, longitude }) => latitude != null && longitude != null);
    const places = placed.map(({ latitude, longitude }) => [latitude, longitude]);
    this.map.on("moveend", () => this.#drawCoasts());
    if (places.length) this.map.fitBounds(L.latLngBounds(places).pad(0.22), { maxZoom: 10 + Math.log2(size()) * 1.5 });
    else this.map.setView([25, 137], 2);
    placed.forEach(({ code, title }, index) => {
      const marker = L.circleMarker(places[index], { pane: "stations", className: "station", color: "#fff", weight: 2, fillOpacity: 1 });
      const label = h("span", { title });
      marker.bindTooltip(label, { permanent: true, interactive: true, direction: "right", offset: [5 * size(), 0], className: "label" });
      marker.on("click", () => visit(code)).addTo(this.layers.stations);
      marker.getElement().dataset.station = code;
      this.#stations.set(code, { marker, label });
    });
    new ResizeObserver(() => this.map.invalidateSize()).observe(element);
  }

  /** A `silent` station is not green: to have no alarm says nothing of it. */
  show({ features, rain, silent }) {
    this.layers.rain.clearLayers();
    this.layers.slip.clearLayers();
    for (const [code, { marker, label }] of this.#stations) {
      const own = features.filter(({ properties }) => properties.station === code);
      const level = Math.max(0, ...own.map(({ properties }) => properties.level));
      marker.setStyle({ fillColor: !level && silent.includes(code) ? UNKNOWN : LEVELS[level] }).setRadius((6.5 + 1.5 * level) * size());
      label.replaceChildren(h("b", code), level ? h(`span.level.l${level}`, level) : "", rain[code] ? h("em", `${rain[code]} mm`) : "");
      marker.getTooltip().update();
      if (rain[code]) {
        const style = { pane: "rain", radius: Math.min(10 + 3 * Math.sqrt(rain[code]), 60) * size(), color: RAIN, weight: 1, fillOpacity: 0.22 };
        L.circleMarker(marker.getLatLng(), { ...style, interactive: false }).addTo(this.layers.rain);
      }
    }
    const others = features.filter(({ geometry, properties }) => geometry && !this.#stations.has(properties.station));
    for (const feature of others.reverse()) this.#drawFeature(feature);
  }

  /** `open` gets a clicked one's id. The smaller lie above the larger, so that each can be reached. */
  showQuakes(quakes, open) {
    const shown = new Set(quakes);
    for (const [quake, marker] of this.#quakes) if (!shown.has(quake) && this.#quakes.delete(quake)) this.layers.quakes.removeLayer(marker);
    for (const quake of quakes.toSorted((a, b) => b.magnitude - a.magnitude)) {
      if (!this.#quakes.has(quake)) {
        const { id, time, latitude, longitude, depth, magnitude } = quake;
        const style = { pane: "quakes", className: "quake", radius: radius(magnitude), color: QUAKE, weight: 1.5, fillOpacity: 0.05 };
        const words = () => h("span", `#${id} · ${written(time, 19)} · M ${fixed(magnitude, 1)} · ${t("{0} km deep", fixed(depth, 1))}`);
        const marker = L.circleMarker([latitude, longitude], style).bindTooltip(words).on("click", () => open(id)).addTo(this.layers.quakes);
        marker.getElement().dataset.quake = id;
        this.#quakes.set(quake, marker);
      }
      this.#quakes.get(quake).bringToFront();
    }
  }

  /** One epicentre with its standard errors, and the stations that have read it. */
  showEpicentre({ latitude, longitude, magnitude, north_error, east_error }, codes, { fit }) {
    const place = L.latLng(latitude, longitude), style = { pane: "epicentre", color: LEVELS[3], interactive: false };
    const [tall, wide] = [north_error, east_error].map((error) => place.toBounds(2000 * error));
    const cross = [[[tall.getSouth(), longitude], [tall.getNorth(), longitude]], [[latitude, wide.getWest()], [latitude, wide.getEast()]]];
    this.layers.epicentre.clearLayers()
      .addLayer(L.polyline(cross, { ...style, weight: 1.5 }))
      .addLayer(L.circleMarker(place, { ...style, radius: radius(magnitude) + 2, weight: 2, fillOpacity: 0.5 }));
    for (const [code, { marker, label }] of this.#stations) {
      marker.setStyle({ fillColor: codes.includes(code) ? LEVELS[0] : UNKNOWN }).setRadius(5 * size());
      label.textContent = code;
    }
    const near = codes.filter((code) => this.#stations.has(code)).map((code) => this.#stations.get(code).marker.getLatLng());
    if (fit || !this.map.getBounds().contains(place)) this.map.fitBounds(L.latLngBounds([place, ...near]).pad(0.15), { animate: false });
  }

  #drawFeature(feature) {
    const { kind, level, magnitude, slip, depth, length, alarm, summary } = feature.properties;
    const style = kind === "source"
      ? { color: SOURCE, weight: 2.5, fillOpacity: 0.1, className: "source" }
      : { color: LEVELS[level], weight: 1, opacity: 0.5, fillOpacity: 0.14, className: "cell" };
    const pointToLayer = (_, place) => kind === "cell"
      ? L.rectangle(place.toBounds(1000 * length), { pane: "slip", ...style })
      : L.circleMarker(place, { pane: "slip", ...style });
    const words = ["source", "cell"].includes(kind)
      ? t("{0}: Mw {1}, {2} mm of slip, {3} km deep", t(kind === "source" ? "Source" : "Alarmed cell"), magnitude, number(1000 * slip, 2), depth)
      : summary;
    const layer = L.geoJSON(feature, { pane: "slip", style, pointToLayer }).bindTooltip(h("span", words), { sticky: true });
    layer.on("click", () => this.follow(alarm)).addTo(this.layers.slip);
    if (kind === "source") layer.bringToBack();
  }

  /** Returns the scale, as pairs of a colour and its words. */
  showLimits(cells) {
    this.layers.limits.clearLayers();
    if (!cells.length) return [];
    const best = Math.ceil(cells.reduce((least, cell) => Math.min(least, cell.magnitude), Infinity) / LIMIT_STEP);
    const apart = (a, b) => this.map.distance([a.latitude, a.longitude], [b.latitude, b.longitude]);
    const spacing = cells.length > 1 ? Math.min(...cells.slice(1, 2000).map((cell) => apart(cell, cells[0]))) : 5000;
    for (const { latitude, longitude, magnitude } of cells) {
      const color = LIMITS[Math.min(Math.ceil(magnitude / LIMIT_STEP) - best, LIMITS.length - 1)];
      L.rectangle(L.latLng(latitude, longitude).toBounds(spacing), { pane: "limits", color, weight: 2, fillOpacity: 1 })
        .bindTooltip(h("span", `${t("Detection limit")}: Mw ${magnitude}`), { sticky: true })
        .addTo(this.layers.limits);
    }
    return LIMITS.map((colour, n) => [colour, n < LIMITS.length - 1 ? `≤${(best + n) * LIMIT_STEP}` : `>${(best + n - 1) * LIMIT_STEP}`]);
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
