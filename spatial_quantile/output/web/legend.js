// The legend, with its switches.

const NARROW_PIXELS = 560;
const isNarrow = map => map.getSize().x > 0 && map.getSize().x < NARROW_PIXELS;
const toNumber = text => parseFloat(text.replaceAll(",", ""));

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

function appendButton(parent, className, text, label, onClick) {
  const button = Object.assign(append(parent, "button", className, text), { type: "button" });
  if (label) button.setAttribute("aria-label", button.title = label);
  button.addEventListener("click", onClick);
  return button;
}

function startLegend(map, data) {
  const node = append(null, "details", "sq-legend");
  node.open = !isNarrow(map);
  append(node, "summary", "sq-title", data.title || data.legendTitle);
  return node;
}

// The switches and keys under the classes. It gives a function that brings them up to date.
function finishLegend(map, node, data, view, refresh) {
  const keys = append(node, "div", "sq-keys");
  const appendOverlay = key => appendSwitch(keys, "checkbox", view[key], value => {
    view[key] = value;
    refresh();
  });
  let hotspotKey = null;
  if (data.levels.some(level => level.hotspots)) {
    const label = appendOverlay("hotspots");
    append(label, "i", "sq-hotspot-key").style.borderColor = data.hotspotColour;
    hotspotKey = append(label, "span");
  }
  if (data.clusters?.length) {
    const label = appendOverlay("clusters");
    append(label, "i", "sq-hotspot-key sq-cluster-key");
    append(label, "span", "", "Rose together");
  }
  if (data.unobserved?.areas.length) {
    const label = append(keys, "label");
    append(label, "i", "sq-unobserved-key").style.color = data.unobserved.colour;
    append(label, "span", "", data.unobserved.label);
  }
  if (data.places.length) {
    const label = appendOverlay("places");
    append(label, "i", "sq-place-key").style.background = data.pointColour;
    append(label, "span", "", "Places");
  }
  if (data.note) append(node, "div", "sq-small", data.note);
  if (data.credit) append(node, "div", "sq-small sq-credit", data.credit);
  addControl(map, node, "topright");

  return function update() {
    const { hotspots } = view.level;
    if (hotspotKey) hotspotKey.textContent = hotspots ? hotspots.key : data.noHotspots;
    if (hotspots) append(hotspotKey, "div", "sq-small", hotspots.condition);
    const room = map.getSize().y - (data.roomBelow ?? 20) - (isNarrow(map) ? 70 : 20);
    node.style.maxHeight = `${Math.max(room, 60)}px`;
  };
}

function createLegend(map, data, view, refresh, saved) {
  const node = startLegend(map, data);
  view.level = data.levels.at(saved.index("show", data.levels.length) ?? data.first);
  if (data.levels.length > 1) {
    const levels = append(node, "form", "sq-levels");
    for (const level of data.levels) {
      const label = appendSwitch(levels, "radio", level === view.level, () => {
        view.level = level;
        refresh();
      });
      label.firstChild.name = "level";
      append(label, "span", "", level.short);
    }
  }
  if (data.title) append(node, "div", "sq-units", data.legendTitle);
  const classes = append(node, "table", "sq-classes");
  const updateKeys = finishLegend(map, node, data, view, refresh);

  return {
    node,
    update() {
      fillClasses(classes, view.level.title, view.level.classes, data, data.missing);
      updateKeys();
    },
    state: () => ({ show: data.levels.indexOf(view.level) }),
    ranked() {
      const texts = view.level.measure ?? view.level.estimate;
      return { title: view.level.title, number: area => toNumber(texts[area]), text: area => texts[area] };
    },
  };
}
