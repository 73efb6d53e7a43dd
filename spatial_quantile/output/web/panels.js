// The legend, with its switches, and the tooltip.

// All text reaches the page here, and never as HTML.
function append(parent, tag, className = "", text = "") {
  const node = L.DomUtil.create(tag, className, parent);
  node.textContent = text;
  return node;
}

function appendSwitch(parent, type, checked, onChange) {
  const label = append(parent, "label");
  const input = Object.assign(append(label, "input"), { type, checked });
  input.addEventListener("change", () => onChange(input.checked));
  return label;
}

// A row for each class, the highest first, with its number of areas.
function fillClasses(table, title, classes, { colours, labels }, missing) {
  function appendClass(colour, label, count) {
    const row = append(table, "tr");
    append(append(row, "td"), "i", "sq-swatch").style.background = colour;
    append(row, "td", "sq-range", label);
    append(row, "td", "sq-count", count.toLocaleString("en"));
  }

  const count = index => classes.filter(found => found === index).length;
  table.replaceChildren();
  const heading = append(table, "tr");
  append(heading, "th", "sq-level", title).colSpan = 2;
  append(heading, "th", "sq-count", "Areas");
  for (let index = colours.length - 1; index >= 0; index--) {
    appendClass(colours[index], labels[index], count(index));
  }
  if (count(-1)) appendClass(missing.colour, missing.label, count(-1));
}

function addControl(map, node, position) {
  L.DomEvent.disableClickPropagation(node).disableScrollPropagation(node);
  Object.assign(L.control({ position }), { onAdd: () => node }).addTo(map);
}

function placeTooltip(node, position, container) {
  const beside = (at, size, room) =>
    Math.max(4, at + 16 + size < room ? at + 16 : at - 16 - size);
  node.style.left = `${beside(position.x, node.offsetWidth, container.clientWidth)}px`;
  node.style.top = `${beside(position.y, node.offsetHeight, container.clientHeight)}px`;
}

function createLegend(map, data, view, refresh) {
  const node = append(null, "details", "sq-legend");
  node.open = !(map.getSize().x > 0 && map.getSize().x < 500);
  append(node, "summary", "sq-title", data.title || data.legendTitle);
  const change = key => value => {
    view[key] = value;
    refresh();
  };

  if (data.levels.length > 1) {
    const levels = append(node, "form", "sq-levels");
    for (const level of data.levels) {
      const label = appendSwitch(levels, "radio", level === view.level, () => change("level")(level));
      label.firstChild.name = "level";
      append(label, "span", "", level.title);
    }
  }
  if (data.title) append(node, "div", "sq-units", data.legendTitle);
  const classes = append(node, "table", "sq-classes");

  const keys = append(node, "div", "sq-keys");
  let hotspotKey = null;
  if (data.levels.some(level => level.hotspots)) {
    const label = appendSwitch(keys, "checkbox", true, change("hotspots"));
    append(label, "i", "sq-hotspot-key").style.borderColor = data.hotspotColour;
    hotspotKey = append(label, "span");
  }
  if (data.unobserved?.areas.length) {
    const label = append(keys, "label");
    append(label, "i", "sq-unobserved-key").style.color = data.unobserved.colour;
    append(label, "span", "", data.unobserved.label);
  }
  if (data.places.length) {
    const label = appendSwitch(keys, "checkbox", true, change("places"));
    append(label, "i", "sq-place-key").style.background = data.pointColour;
    append(label, "span", "", "Places");
  }
  if (data.note) append(node, "div", "sq-small", data.note);
  if (data.credit) append(node, "div", "sq-small sq-credit", data.credit);

  function update() {
    const { title, hotspots } = view.level;
    fillClasses(classes, title, view.level.classes, data, data.missing);
    if (hotspotKey) hotspotKey.textContent = hotspots ? hotspots.key : "No hotspots at this level";
    if (hotspots) append(hotspotKey, "div", "sq-small", hotspots.condition);
    node.style.maxHeight = `${Math.max(map.getSize().y - 40, 60)}px`;
  }

  addControl(map, node, "topright");
  map.on("resize", update);
  return { node, update };
}

function createTooltip(container, data, view) {
  const node = append(container, "div", "sq-tooltip");
  node.hidden = true;

  function appendColumns(title, columns, area) {
    if (!columns.length) return;
    const section = append(node, "div", "sq-section");
    if (title) append(section, "div", "sq-small", title);
    const list = append(section, "dl", columns.length > 8 ? "sq-two-up" : "");
    for (const [label, values] of columns) {
      append(list, "dt", "", label);
      append(list, "dd", "", values[area]);
    }
  }

  function describe(area) {
    node.replaceChildren();
    append(node, "div", "sq-name", data.names[area]);
    const { hotspots } = view.level;
    const cluster = hotspots?.clusterOf[area];
    if (view.hotspots && cluster !== undefined) {
      const near = hotspots.nearest[cluster] && `, nearest to ${hotspots.nearest[cluster]}`;
      const line = append(node, "div", "sq-hotspot", `${hotspots.noun} ${hotspots.ranks[cluster]}${near}`);
      line.style.color = data.hotspotColour;
    }
    append(node, "div", "sq-small", data.units);

    const table = append(node, "table");
    const appendRow = (tag, className, cells) => {
      const row = append(table, "tr", className);
      cells.filter(cell => cell != null).forEach(cell => append(row, tag, "", cell));
    };
    appendRow("th", "", ["", "Estimate", data.intervalTitle, data.measureTitle]);
    for (const level of data.levels) {
      const [low, high] = [level.low[area], level.high[area]];
      const interval = low === high ? low : low + (low.startsWith("-") ? " to " : " – ") + high;
      appendRow("td", level === view.level ? "sq-current" : "",
        [level.title, level.estimate[area], interval, level.measure?.[area]]);
    }
    appendColumns(data.observed.title, data.observed.columns, area);
    appendColumns("", data.extras, area);
  }

  return function show(area, position) {
    node.hidden = area < 0;
    if (node.hidden) return;
    describe(area);
    placeTooltip(node, position, container);
  };
}
