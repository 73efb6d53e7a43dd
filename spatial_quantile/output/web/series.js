// A series' page: a slider through the periods, and a chart for the area under the pointer.

const CHART = { width: 300, height: 120, left: 44, right: 8, top: 8, bottom: 16 };
const PLAY_MILLISECONDS = 8000, LONGEST_FRAME = 800, SHORTEST_FRAME = 80;

// A table is areas by periods, and its last period is the forecast's. Each cell is the
// position of its text, and of its class, among the distinct ones.
function readTable({ cells, width, texts, classes }, n) {
  const encoded = atob(cells), bytes = new Uint8Array(encoded.length);
  for (let i = 0; i < encoded.length; i++) bytes[i] = encoded.charCodeAt(i);
  const codes = new ({ 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[width])(bytes.buffer);
  const numbers = texts.map(toNumber), code = (area, period) => codes[area * n + period];
  return {
    text: (area, period) => texts[code(area, period)],
    number: (area, period) => numbers[code(area, period)],
    numbers: area => Array.from({ length: n }, (_, period) => numbers[code(area, period)]),
    class: (area, period) => classes[code(area, period)],
  };
}

function drawSeries(map, data) {
  const read = table => table && readTable(table, data.periods.length);
  [data.observed, data.counts] = [data.observed, data.counts].map(read);
  data.measures.forEach(measure => { measure.values = read(measure.values); });
  return drawChoropleth(map, data, createSeriesLegend, describePeriods);
}

function createSeriesLegend(map, data, view, refresh, saved) {
  const node = startLegend(map, data), choices = [...data.measures, ...data.summaries];
  const latest = data.periods.length - 2;
  // The slider brings this back while a map of the whole series shows.
  view.measure = data.measures[data.firstMeasure];
  choose(choices[saved.index("show", choices.length) ?? data.first], saved.index("period", latest + 2) ?? latest);

  const form = append(node, "form", "sq-levels");
  const switches = choices.map(choice => {
    const label = appendSwitch(form, "radio", choice === view.choice, () => show(choice, view.period));
    append(label, "span", "", choice.title);
    return Object.assign(label.firstChild, { name: "level" });
  });
  if (data.title) append(node, "div", "sq-units", data.legendTitle);
  const classes = append(node, "table", "sq-classes");
  const updateKeys = finishLegend(map, node, data, view, refresh);
  const updateSlider = createSlider(map, data, view, period => show(view.measure, period));
  const titleOf = choice => choice.heading ?? `${choice.title}, ${data.periods[view.period]}`;

  function choose(choice, period) {
    Object.assign(view, { choice, period, level: choice });
    if (!choice.values) return;
    view.measure = choice;
    view.level = {
      classes: data.names.map((_, area) => choice.values.class(area, period)),
      hotspots: data.levels[period - latest]?.hotspots,
    };
  }

  function show(choice, period) {
    choose(choice, period);
    refresh();
  }

  return {
    node,
    update() {
      const { choice, level } = view;
      fillClasses(classes, titleOf(choice), level.classes, choice.values ? data : choice, data.missing);
      switches[choices.indexOf(choice)].checked = true;
      updateSlider();
      updateKeys();
    },
    state: () => ({ show: choices.indexOf(view.choice), period: view.period }),
    ranked: () => ({
      title: titleOf(view.measure),
      number: area => view.measure.values.number(area, view.period),
      text: area => view.measure.values.text(area, view.period),
    }),
  };
}

function createSlider(map, data, view, onMove) {
  const node = append(null, "div", "sq-slider"), last = data.periods.length - 1;
  const stepBy = step => () => moveTo(Math.max(0, Math.min(last, view.period + step)));
  const button = appendButton(node, "sq-play", "Play", "", () => timer ? stop() : play());
  appendButton(node, "sq-step", "‹", "Previous period", stepBy(-1));
  const input = Object.assign(append(node, "input"), { type: "range", min: 0, max: last });
  appendButton(node, "sq-step", "›", "Next period", stepBy(1));
  const output = append(node, "output");
  input.setAttribute("aria-label", "Period");
  input.addEventListener("input", () => moveTo(Number(input.value)));
  let timer = null;

  function stop() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }

  function moveTo(period) {
    stop();
    onMove(period);
  }

  function play() {
    const frame = Math.min(LONGEST_FRAME, Math.max(PLAY_MILLISECONDS / last, SHORTEST_FRAME));
    button.textContent = "Pause";
    onMove(view.period >= last - 1 || !view.choice.values ? 0 : view.period);
    timer = setInterval(() => view.period < last && view.choice.values ? onMove(view.period + 1) : stop(), frame);
  }

  addControl(map, node, "bottomleft");
  return function update() {
    input.value = view.period;
    output.textContent = view.choice.values ? data.periods[view.period] : "All periods";
    input.setAttribute("aria-valuetext", output.textContent);
  };
}

function describePeriods(data, view) {
  return (node, area) => {
    const { period } = view, isForecast = period === data.periods.length - 1;
    const [value, count] = [data.observed, data.counts].map(table => table?.text(area, period));
    const observed = ["Observed", count && count !== value ? `${value} (count ${count})` : value];
    appendHeading(node, data, view, area);
    appendChart(node, data, area, period);
    appendList(node, [
      ["Period", data.periods[period]],
      ...isForecast ? rowsOf(data.ahead, area) : [observed],
      ...data.measures.map(({ title, values, colour }) => [title, values.text(area, period), colour]),
    ]);
    appendList(node, rowsOf([...data.notes, ...data.extras], area));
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
  const observed = data.observed.numbers(area);
  const lines = data.measures.map(measure => measure.values.numbers(area));
  const finite = [observed, ...lines].flat().filter(Number.isFinite);
  if (!finite.length) return;
  const least = Math.min(...finite), most = Math.max(...finite);
  const x = place => left + (width - left - right) * place / last;
  const y = value => top + (height - top - bottom) * (most > least ? (most - value) / (most - least) : 0.5);
  const points = (values, first) => values.map((value, i) => `${x(first + i)},${y(value)}`).join(" ");

  const chart = draw(parent, "svg", { class: "sq-chart", width, height, viewBox: `0 0 ${width} ${height}` });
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
  [least, most].forEach(value => label(left - 5, y(value) + 3, "end", value.toLocaleString("en", { maximumSignificantDigits: data.digits + 2 })));
  label(left, height - 2, "start", data.periods[0]);
  label(width, height - 2, "end", data.periods[last]);
}
