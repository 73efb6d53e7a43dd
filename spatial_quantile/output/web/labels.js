// Labels for the places, and numbers for the hotspots. One
// with no room is left out until the reader zooms in.

const LABEL_FONT = "600 12px system-ui, sans-serif";
const LABEL_HEIGHT = 15, LABEL_GAP = 5, DOT_RADIUS = 3;
const MAX_LABELS_TRIED = 500;

// The boxes that a label may take round its point, best first.
function labelBoxes({ x, y }, width) {
  const right = x + LABEL_GAP, left = x - LABEL_GAP - width, centred = x - width / 2;
  const above = y - LABEL_GAP - LABEL_HEIGHT, below = y + LABEL_GAP, level = y - LABEL_HEIGHT / 2;
  return [
    [right, level], [left, level], [right, above + 3], [left, above + 3],
    [right, below - 3], [left, below - 3], [centred, above], [centred, below],
  ].map(([u, v]) => L.bounds([u, v], [u + width, v + LABEL_HEIGHT]));
}

function createLabels(map, paneName, data, view) {
  const pane = map.getPane(paneName);
  pane.classList.add("leaflet-zoom-hide");
  pane.style.font = LABEL_FONT;
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = LABEL_FONT;

  return function placeLabels(legend, outlines, numbers) {
    pane.replaceChildren();
    if (!view.places || !data.places.length) return;
    const screen = L.bounds([0, 0], map.getSize());
    // Places that name a hotspot choose first, in the hotspots' order.
    const naming = view.level.hotspots?.nearest ?? [];
    const rank = name => naming.includes(name) ? naming.indexOf(name) : naming.length;
    const visible = data.places
      .map(([name, y, x]) => ({ name, at: map.latLngToContainerPoint([y, x]), rank: rank(name) }))
      .filter(({ at }) => screen.contains(at))
      .sort((a, b) => a.rank - b.rank)
      .slice(0, MAX_LABELS_TRIED);
    const reach = [DOT_RADIUS, DOT_RADIUS];
    const dots = visible.map(({ at }) => L.bounds(at.subtract(reach), at.add(reach)));
    const corner = L.point(screen.max.x - legend.offsetWidth - 12, 0);
    const taken = [L.bounds(corner, [screen.max.x, legend.offsetHeight + 12]), ...numbers];
    const onScreen = corner => map.latLngToContainerPoint(corner);
    const hotspots = outlines
      .flatMap(outline => outline.getBounds?.() ?? [])
      .map(box => L.bounds(onScreen(box.getSouthWest()), onScreen(box.getNorthEast())));
    const clearOf = boxes => box => !boxes.some(other => other.overlaps(box));

    for (const { name, at, rank } of visible) {
      if (!name) continue;
      const text = name.replace(/[\t\r\n]/g, " ");
      const free = labelBoxes(at, ruler.measureText(text).width + 4)
        .filter(box => screen.contains(box))
        .filter(clearOf(taken));
      const offDots = free.filter(clearOf(dots));
      const box = offDots.find(clearOf(hotspots)) ?? offDots[0] ?? (rank < naming.length && free[0]);
      if (!box) continue;
      taken.push(box);
      const label = append(pane, "div", "sq-label", text);
      label.style.color = data.pointColour;
      L.DomUtil.setPosition(label, map.containerPointToLayerPoint(box.min).round());
    }
  };
}

const NUMBER_PIXELS = 18, MOST_NUMBERS = 10;

// Each number stands just above its hotspot, and leads to the peak. It gives their boxes.
function createNumbers(map, paneName, data, view, select) {
  const pane = map.getPane(paneName);
  pane.classList.add("leaflet-zoom-hide");
  const buttons = new Map();

  function buttonFor(hotspots, cluster) {
    const rank = hotspots.ranks[cluster], peak = hotspots.peaks[cluster], key = `${rank} ${peak}`;
    if (!buttons.has(key)) {
      const label = `${hotspots.noun} ${rank}: ${data.names[peak]}`;
      const button = appendButton(pane, "sq-number", rank, label, () => select(peak, true));
      button.style.background = data.hotspotColour;
      L.DomEvent.disableClickPropagation(button);
      buttons.set(key, button);
    }
    return buttons.get(key);
  }

  return function placeNumbers() {
    const hotspots = view.hotspots && view.level.hotspots, taken = [], shown = new Set();
    const screen = L.bounds([0, 0], map.getSize()), half = NUMBER_PIXELS / 2;
    (hotspots?.tops ?? []).forEach((top, cluster) => {
      if (hotspots.peaks[cluster] < 0 || taken.length >= MOST_NUMBERS) return;
      const at = map.latLngToContainerPoint(top);
      const box = [-half, 0, -NUMBER_PIXELS]
        .map(left => L.point(at.x + left, at.y - NUMBER_PIXELS))
        .map(corner => L.bounds(corner, corner.add([NUMBER_PIXELS, NUMBER_PIXELS])))
        .find(own => screen.contains(own) && !taken.some(other => other.overlaps(own)));
      if (!box) return;
      const button = buttonFor(hotspots, cluster);
      L.DomUtil.setPosition(button, map.containerPointToLayerPoint(box.min).round());
      taken.push(box);
      shown.add(button);
    });
    // They are hidden and not made anew, so that one with the keyboard's focus keeps it.
    buttons.forEach(button => { button.hidden = !shown.has(button); });
    return taken;
  };
}
