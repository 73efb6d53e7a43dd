// Draws the areas and overlays, and ties them to the legend and the tooltip.

const POINTS = 0, POLYGONS = 2;
const OVERLAYS = ["hotspots", "clusters", "places"];
// An area that is searched for is shown at least this large.
const LEAST_PIXELS = 24;

function unpack(steps, data) {
  const [south, west] = data.bounds[0];
  const path = [];
  for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
    x += steps[i];
    y += steps[i + 1];
    path.push(L.latLng(south + y * data.step, west + x * data.step));
  }
  return path;
}

function shapeLayers([dimension, packed], data, style) {
  const paths = packed.map(steps => unpack(steps, data));
  // Leaflet's own smoothing would part neighbours' borders.
  const options = { interactive: false, smoothFactor: 0, ...style };
  if (!paths.length) return [];
  if (dimension === POINTS) return paths.map(([point]) => L.circleMarker(point, options));
  return [(dimension === POLYGONS ? L.polygon : L.polyline)(paths, options)];
}

// Our panes let the pointer through, so that no overlay blocks hovering.
function createPane(map, name, zIndex) {
  const pane = map.createPane(name);
  pane.style.zIndex = zIndex;
  pane.style.pointerEvents = "none";
  return name;
}

// Stripes over the areas that have no value of their own.
function hatching(data, style) {
  if (!data.unobserved) return [];
  const tile = Object.assign(document.createElement("canvas"), { width: 7, height: 7 });
  const pen = tile.getContext("2d");
  pen.fillStyle = data.unobserved.colour;
  for (let i = 0; i < 7; i++) pen.fillRect(i, 6 - i, 1, 1);
  const stripes = { fillColor: pen.createPattern(tile, "repeat"), fillOpacity: 1 };
  const dashes = { color: data.unobserved.colour, weight: 1, dashArray: "2 4" };
  return data.unobserved.areas.flatMap(area =>
    shapeLayers(data.shapes[area], data, { ...style, ...stripes, ...dashes }));
}

function frameMap(map, data, legend) {
  const size = map.getSize();
  const beside = legend.offsetWidth + 24;
  map.setMinZoom(data.onEarth ? 0 : -60);
  map.setMaxZoom(data.onEarth ? 22 : 60);
  const bounds = L.latLngBounds(data.bounds);
  const isOneSpot = bounds.getSouthWest().equals(bounds.getNorthEast(), 0);
  map.fitBounds(bounds, {
    paddingTopLeft: isNarrow(map) ? [8, 100] : [56, 48],
    paddingBottomRight: [size.x > 2.2 * beside ? beside : 8, data.roomBelow ?? 24],
    maxZoom: isOneSpot ? 14 : undefined,
    animate: false,
  });
  if (!data.onEarth) {
    map.setMinZoom(map.getZoom() - 3);
    map.setMaxZoom(map.getZoom() + 12);
  }
}

// It gives the page's `view`, with the functions `select` and `frame`.
function drawChoropleth(map, data, makeLegend = createLegend, makeDescription = describeLevels) {
  const container = map.getContainer(), saved = recallView();
  // The areas lie under Leaflet's overlay pane, where the user's own layers go.
  const areaCanvas = L.canvas({ pane: createPane(map, "sq-areas", 350) });
  const outlineSvg = L.svg({ pane: createPane(map, "sq-outlines", 360) });
  const placeCanvas = L.canvas({ pane: createPane(map, "sq-places", 450) });
  const view = { hotspots: true, clusters: true, places: true, selected: -1 };
  OVERLAYS.forEach(key => { view[key] = saved.index(key, 2) !== 0; });
  const legend = makeLegend(map, data, view, refresh, saved);
  const tooltip = createTooltip(container, view, makeDescription(data, view), () => select(-1));
  const placeLabels = createLabels(map, createPane(map, "sq-labels", 460), data, view);
  const placeNumbers = createNumbers(map, createPane(map, "sq-numbers", 470), data, view, select);
  createSearch(map, data, legend.ranked, select, areaUnder);

  const radius = Math.max(3, Math.min(8, 200 / Math.sqrt(data.shapes.length)));
  const areas = data.shapes.map(shape =>
    shapeLayers(shape, data, { renderer: areaCanvas, fillOpacity: 1, radius }));
  const outline = (shapes, color, weight, dashArray) => shapes.flatMap(shape =>
    shapeLayers(shape, data, {
      renderer: outlineSvg, fill: false, radius: radius + 1.5, color, weight, dashArray,
    }));
  const cased = (shapes, colour, weight, dashes) => L.layerGroup([
    ...outline(shapes, "#fff", weight + 1.5), ...outline(shapes, colour, weight, dashes),
  ]);
  const hotspots = data.levels.map(level =>
    cased(level.hotspots ? level.hotspots.outlines : [], data.hotspotColour, 1.75));
  const clusters = cased(data.clusters ?? [], "#111", 2.5, "6 4");
  const places = L.layerGroup(data.places.map(([, y, x]) => L.circleMarker([y, x], {
    renderer: placeCanvas, interactive: false, radius: 3, weight: 1,
    color: "#fff", fillColor: data.pointColour, fillOpacity: 1,
  })));

  // Borders fade as areas shrink, or they would darken the densest part of the map.
  function borderWeight() {
    const centre = L.latLngBounds(data.bounds).getCenter();
    const beside = L.latLng(centre.lat, centre.lng + data.typicalWidth);
    const pixels = map.project(beside).x - map.project(centre).x;
    return Math.max(0.2, Math.min(0.8, pixels / 45));
  }

  function colourAreas() {
    const border = borderWeight();
    areas.forEach((layers, area) => {
      const { colours = data.colours, classes } = view.level;
      const colour = colours[classes[area]] ?? data.missing.colour;
      const style = [
        { fillColor: colour, color: "#444", weight: 0.7 },
        { color: colour, weight: 4 },
        { fillColor: colour, color: "#555", opacity: 0.65, weight: border },
      ][data.shapes[area][0]];
      layers.forEach(layer => layer.setStyle(style));
    });
  }

  function relabel() {
    const shown = hotspots.filter(group => map.hasLayer(group));
    placeLabels(legend.node, shown.flatMap(group => group.getLayers()), placeNumbers());
  }

  let hasStarted = false;
  function remember() {
    const hidden = Object.fromEntries(OVERLAYS.filter(key => !view[key]).map(key => [key, 0]));
    const area = view.selected < 0 ? {} : { area: view.selected };
    if (hasStarted) rememberView(map, { ...legend.state(), ...area, ...hidden });
  }

  function refresh() {
    const show = (layer, shown) => shown ? layer.addTo(map) : layer.remove();
    const isShown = own => view.hotspots && own.hotspots === view.level.hotspots;
    colourAreas();
    hotspots.forEach((layer, i) => show(layer, isShown(data.levels[i])));
    show(clusters, view.clusters);
    show(places, view.places);
    legend.update();
    relabel();
    describe();
    remember();
  }

  const boundsOf = area =>
    L.latLngBounds(data.shapes[area][1].flatMap(steps => unpack(steps, data)));

  // It goes by the shapes, since the layers know only what is on the screen.
  function areaUnder(lat, lng) {
    const [y, x] = [lat, lng].map((at, axis) => (at - data.bounds[0][axis]) / data.step);
    return data.shapes.findIndex(([dimension, rings]) => {
      let isInside = false;
      for (const steps of dimension === POLYGONS ? rings : []) {
        for (let i = 2, [u, v] = steps; i <= steps.length; i += 2) {
          const [du, dv] = i < steps.length ? [steps[i], steps[i + 1]] : [steps[0] - u, steps[1] - v];
          if (v > y !== v + dv > y && x < u + du * (y - v) / dv) isInside = !isInside;
          u += du;
          v += dv;
        }
      }
      return isInside;
    });
  }

  // The area under the pointer, or else the chosen one.
  let hovered = -1, pointer = null, outlined = -1, highlight = L.layerGroup();
  function describe() {
    const area = hovered < 0 ? view.selected : hovered;
    if (area !== outlined) {
      highlight.remove();
      highlight = cased(area < 0 ? [] : [data.shapes[area]], "#111", 2).addTo(map);
      outlined = area;
    }
    // A pinned box stays put, so that the pointer can reach its buttons.
    const isPinned = area >= 0 && area === view.selected;
    tooltip(area, isPinned ? map.latLngToContainerPoint(boundsOf(area).getCenter()) : pointer);
  }

  function hover(area, position) {
    const isSame = area === hovered && (area < 0 || area === view.selected);
    [hovered, pointer] = [area, position];
    if (!isSame) describe();
  }

  function reveal(area) {
    const bounds = boundsOf(area), centre = bounds.getCenter();
    const corners = [bounds.getSouthWest(), bounds.getNorthEast()].map(corner => map.project(corner));
    const pixels = corners[0].distanceTo(corners[1]);
    const closer = pixels > 0 && pixels < LEAST_PIXELS ? Math.log2(1.5 * LEAST_PIXELS / pixels) : 0;
    const zoom = map.getZoom() + Math.min(closer, 5);
    // On a phone the figures take the lower half.
    const target = map.project(centre, zoom).add([0, isNarrow(map) ? map.getSize().y / 3.8 : 0]);
    if (closer || isNarrow(map) || !map.getBounds().pad(-0.2).contains(centre)) {
      map.setView(map.unproject(target, zoom), zoom, { animate: false });
    }
  }

  function select(area, reveals = false) {
    [view.selected, hovered] = [area, -1];
    if (reveals) reveal(area);
    describe();
    remember();
    view.onSelect?.(area);
  }

  // Leaflet's canvas throttles its hover events, and can leave the last one unreported.
  function areaAt({ originalEvent, layerPoint }) {
    const covered = originalEvent.target.closest?.(
      ".leaflet-control, .leaflet-popup, .leaflet-marker-icon, .sq-tooltip, .sq-number");
    const holds = layers => layers.some(layer => layer._containsPoint(layerPoint));
    return covered ? -1 : areas.findLastIndex(holds);
  }

  function onKey(event) {
    if (event.key === "Escape") select(-1);
    // The arrow keys move the map, and Enter picks what is then in its middle.
    if (event.key === "Enter" && event.target === container) {
      select(areaAt({ originalEvent: event, layerPoint: map.latLngToLayerPoint(map.getCenter()) }));
    }
  }

  function resize() {
    container.classList.toggle("sq-narrow", isNarrow(map));
    legend.update();
  }

  function start() {
    resize();
    frameMap(map, data, legend.node);
    if (saved.at) map.setView(...saved.at, { animate: false });
    refresh();
    areas.flat().forEach(layer => layer.addTo(map));
    hatching(data, { renderer: areaCanvas, radius }).forEach(layer => layer.addTo(map));
    select(saved.index("area", areas.length) ?? -1);
    map.on("mousemove", event => hover(areaAt(event), event.containerPoint));
    map.on("click", event => select(areaAt(event)));
    map.on("mouseout movestart", () => hover(-1));
    map.on("zoomend", colourAreas);
    map.on("resize", resize);
    map.on("moveend", () => [relabel, describe, remember].forEach(step => step()));
    container.addEventListener("keydown", onKey);
    hasStarted = true;
  }

  // The colours stay solid until there is a basemap to see through them.
  const revealBasemap = layer =>
    layer.once("tileload", () => container.classList.add("sq-over-basemap"));
  map.eachLayer(revealBasemap);
  map.on("layeradd", ({ layer }) => layer instanceof L.GridLayer && revealBasemap(layer));
  container.classList.add("sq-map");

  // A notebook may load the page before giving it any room.
  const hasRoom = () => container.clientWidth > 0 && container.clientHeight > 0;
  if (hasRoom()) {
    start();
  } else {
    new ResizeObserver((_, observer) => {
      if (!hasRoom()) return;
      observer.disconnect();
      map.invalidateSize();
      start();
    }).observe(container);
  }
  return Object.assign(view, { select, frame: () => frameMap(map, data, legend.node) });
}
