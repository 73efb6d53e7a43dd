// A series' page: a slider through the periods, and a chart for the area under the pointer.

const CHART = { width: 300, height: 120, left: 44, right: 8, top: 8, bottom: 16 };
const PLAY_MILLISECONDS = 8000, LONGEST_FRAME = 800, SHORTEST_FRAME = 80;

function floats(encoded) {
  const text = atob(encoded), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

function drawSeries(map, data) {
  const n = data.periods.length;
  // Tables are areas by periods, and the last period is the forecast's.
  const tableOf = encoded => {
    const cells = floats(encoded);
    return area => cells.subarray(area * n, (area + 1) * n);
  };
  data.observed = tableOf(data.observed);
  data.measures.forEach(measure => { measure.values = tableOf(measure.values); });
  data.format = value => Number.isFinite(value)
    ? value.toLocaleString("en", Math.abs(value) >= 10 ** data.digits
      ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: data.digits })
    : "–";
  data.levels = [{}];
  return drawChoropleth(map, data, createSeriesLegend, createSeriesTooltip);
}

function createSeriesLegend(map, data, view, refresh) {
  const node = append(null, "details", "sq-legend");
  node.open = !(map.getSize().x > 0 && map.getSize().x < 500);
  append(node, "summary", "sq-title", data.title || data.legendTitle);
  const choices = [...data.measures, ...data.summaries];
  Object.assign(view, { choice: choices[data.firstChoice], period: data.periods.length - 2 });
  // The slider brings this back while a map of the whole series shows.
  view.measure = view.choice.values ? view.choice : data.measures.at(-1);

  const form = append(node, "form", "sq-levels");
  const switches = choices.map(choice => {
    const label = appendSwitch(form, "radio", choice === view.choice, () => show(choice, view.period));
    append(label, "span", "", choice.title);
    return Object.assign(label.firstChild, { name: "level" });
  });
  if (data.title) append(node, "div", "sq-units", data.legendTitle);
  const classes = append(node, "table", "sq-classes");
  if (data.note) append(node, "div", "sq-small", data.note);
  if (data.credit) append(node, "div", "sq-small sq-credit", data.credit);
  const slider = createSlider(map, data, view, period => show(view.measure, period));

  function choose(choice, period) {
    Object.assign(view, { choice, period, level: choice });
    if (!choice.values) return;
    const classOf = value => Number.isNaN(value) ? -1 : data.breaks.filter(edge => edge < value).length;
    view.measure = choice;
    view.level = { classes: data.names.map((_, area) => classOf(choice.values(area)[period])) };
  }

  function show(choice, period) {
    choose(choice, period);
    refresh();
  }

  function update() {
    const { choice, level, period } = view;
    const title = choice.heading ?? `${choice.title}, ${data.periods[period]}`;
    fillClasses(classes, title, level.classes, choice.values ? data : choice, data.missing);
    switches[choices.indexOf(choice)].checked = true;
    slider.update();
    node.style.maxHeight = `${Math.max(map.getSize().y - 40, 60)}px`;
  }

  choose(view.choice, view.period);
  addControl(map, node, "topright");
  map.on("resize", update);
  return { node, update };
}

function createSlider(map, data, view, onMove) {
  const node = append(null, "div", "sq-slider"), last = data.periods.length - 1;
  const button = append(node, "button", "", "Play");
  const input = Object.assign(append(node, "input"), { type: "range", min: 0, max: last });
  const output = append(node, "output");
  input.setAttribute("aria-label", "Period");
  let timer = null;

  function stop() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }

  function play() {
    const frame = Math.min(LONGEST_FRAME, Math.max(PLAY_MILLISECONDS / last, SHORTEST_FRAME));
    button.textContent = "Pause";
    if (view.period >= last - 1) onMove(0);
    timer = setInterval(() => view.period < last && view.choice.values ? onMove(view.period + 1) : stop(), frame);
  }

  button.addEventListener("click", () => timer ? stop() : play());
  input.addEventListener("input", () => {
    stop();
    onMove(Number(input.value));
  });
  addControl(map, node, "bottomleft");
  return {
    update() {
      input.value = view.period;
      output.textContent = view.choice.values ? data.periods[view.period] : "All periods";
      input.setAttribute("aria-valuetext", output.textContent);
    },
  };
}

function createSeriesTooltip(container, data, view) {
  const node = append(container, "div", "sq-tooltip");
  node.hidden = true;

  function appendList(rows) {
    const list = append(append(node, "div", "sq-section"), "dl");
    for (const [label, text, colour] of rows) {
      append(list, "dt", "", label).style.color = colour ?? "";
      append(list, "dd", "", text);
    }
  }

  return function show(area, position) {
    node.hidden = area < 0;
    if (node.hidden) return;
    node.replaceChildren();
    append(node, "div", "sq-name", data.names[area]);
    append(node, "div", "sq-small", data.legendTitle);
    appendChart(node, data, area, view.period);
    const now = values => data.format(values(area)[view.period]);
    appendList([
      ["Period", data.periods[view.period]],
      ["Observed", now(data.observed)],
      ...data.measures.map(({ title, values, colour }) => [title, now(values), colour]),
    ]);
    appendList([...data.notes, ...data.extras].map(([label, texts]) => [label, texts[area]]));
    placeTooltip(node, position, container);
  };
}

function appendChart(parent, data, area, period) {
  function draw(within, tag, attributes, text = "") {
    const shape = within.appendChild(L.SVG.create(tag));
    Object.entries(attributes).forEach(([name, value]) => shape.setAttribute(name, value));
    shape.textContent = text;
    return shape;
  }

  const { width, height, left, right, top, bottom } = CHART, last = data.periods.length - 1;
  const observed = [...data.observed(area)];
  const lines = data.measures.map(measure => [...measure.values(area)]);
  const finite = [observed, ...lines].flat().filter(Number.isFinite);
  if (!finite.length) return;
  const least = Math.min(...finite), most = Math.max(...finite);
  const x = place => left + (width - left - right) * place / last;
  const y = value => top + (height - top - bottom) * (most > least ? (most - value) / (most - least) : 0.5);
  const points = (values, first) => values.map((value, i) => `${x(first + i)},${y(value)}`).join(" ");

  const chart = draw(parent, "svg", { class: "sq-chart", width, height });
  draw(chart, "line", { x1: x(period), x2: x(period), y1: 0, y2: height - bottom, stroke: "#ced4da", "stroke-width": 3 });
  const radius = last > 60 ? 1 : 2.5;
  observed.forEach((value, place) => Number.isFinite(value)
    && draw(chart, "circle", { cx: x(place), cy: y(value), r: radius, fill: "#1a1a1a" }));
  lines.forEach((values, i) => {
    if (!values.every(Number.isFinite)) return;
    const style = { fill: "none", stroke: data.measures[i].colour, "stroke-width": 1.5 };
    draw(chart, "polyline", { ...style, points: points(values.slice(0, last), 0) });
    draw(chart, "polyline", { ...style, points: points(values.slice(last - 1), last - 1), "stroke-dasharray": "3 2" });
  });
  const label = (across, down, anchor, text) =>
    draw(chart, "text", { x: across, y: down, "text-anchor": anchor, fill: "#5c5c5c" }, text);
  [least, most].forEach(value => label(left - 5, y(value) + 3, "end", data.format(value)));
  label(left, height - 2, "start", data.periods[0]);
  label(width, height - 2, "end", data.periods[last]);
}
