// The box with an area's figures: where it goes, and what a fit's page puts in it.

const EDGE = 6, POINTER_GAP = 16;

// `describe` fills the box. It stays inside the map, above the slider and beside the legend.
function createTooltip(container, view, describe, onClose) {
  const node = append(container, "div", "sq-tooltip");
  node.hidden = true;
  node.setAttribute("role", "status");
  L.DomEvent.disableClickPropagation(node).disableScrollPropagation(node);

  function place(position) {
    const frame = container.getBoundingClientRect();
    const slider = container.querySelector(".sq-slider")?.getBoundingClientRect();
    const floor = (slider?.height ? slider.top - frame.top : frame.height) - EDGE;
    const isNarrow = container.classList.contains("sq-narrow");
    node.style.maxHeight = `${Math.max(isNarrow ? 0.62 * floor : floor - EDGE, 60)}px`;
    const { offsetWidth: width, offsetHeight: height } = node;
    const beside = (at, size, room) => {
      const after = at + POINTER_GAP, start = after + size < room ? after : at - POINTER_GAP - size;
      return Math.max(EDGE, Math.min(start, room - size));
    };
    // On a phone it takes the end of the map that the finger is not in.
    const docked = position.y > floor - height - POINTER_GAP ? EDGE : floor - height;
    const legend = container.querySelector(".sq-legend").getBoundingClientRect().left - frame.left;
    const wall = legend > width + 2 * EDGE ? legend : frame.width;
    node.style.left = `${isNarrow ? EDGE : beside(position.x, width, wall - EDGE)}px`;
    node.style.top = `${isNarrow ? docked : beside(position.y, height, floor)}px`;
  }

  return function show(area, position) {
    node.hidden = area < 0;
    if (node.hidden) return;
    const isPinned = area === view.selected;
    node.classList.toggle("sq-pinned", isPinned);
    node.setAttribute("aria-live", isPinned ? "polite" : "off");
    node.replaceChildren();
    if (isPinned) appendButton(node, "sq-close", "×", "Close", onClose);
    describe(node, area);
    if (isPinned) view.onPinned?.(node, area);
    place(position);
  };
}

function appendHeading(node, data, view, area) {
  append(node, "div", "sq-name", data.names[area]);
  const { hotspots } = view.level, cluster = hotspots?.clusterOf[area];
  if (view.hotspots && cluster !== undefined) {
    const text = `${hotspots.noun} ${hotspots.ranks[cluster]}${hotspots.near[cluster]}`;
    append(node, "div", "sq-hotspot", text).style.color = data.hotspotColour;
  }
  if (data.alerts?.[area]) append(node, "div", "sq-alert", data.alerts[area]);
  append(node, "div", "sq-small", data.units);
}

// Each row is a label, its text, and perhaps a colour.
function appendList(node, rows, title = "") {
  if (!rows.length) return;
  const section = append(node, "div", "sq-section");
  if (title) append(section, "div", "sq-small", title);
  const list = append(section, "dl", rows.length > 8 ? "sq-two-up" : "");
  for (const [label, text, colour] of rows) {
    append(list, "dt", "", label).style.color = colour ?? "";
    append(list, "dd", "", text);
  }
}

const rowsOf = (columns, area) => columns.map(([label, texts]) => [label, texts[area]]);
const between = (low, high) => low === high ? low : low + (low.startsWith("-") ? " to " : " – ") + high;

function describeLevels(data, view) {
  return (node, area) => {
    appendHeading(node, data, view, area);
    const table = append(node, "table");
    const appendRow = (tag, className, cells) => {
      const row = append(table, "tr", className);
      cells.filter(cell => cell != null).forEach(cell => append(row, tag, "", cell));
    };
    appendRow("th", "", ["", "Estimate", data.intervalTitle, data.measureTitle]);
    for (const level of data.levels) {
      const interval = between(level.low[area], level.high[area]);
      appendRow("td", level === view.level ? "sq-current" : "",
        [level.title, level.estimate[area], interval, level.measure?.[area]]);
    }
    appendList(node, rowsOf(data.notes, area));
    appendList(node, rowsOf(data.observed.columns, area), data.observed.title);
    appendList(node, rowsOf(data.extras, area));
  };
}
