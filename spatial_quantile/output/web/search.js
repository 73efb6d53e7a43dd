// Find an area by its name or code. With nothing typed, it lists the highest.

const MOST_FOUND = 8, MOST_PLACES = 200;
const plain = text => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
// German files often have "Muenchen" for "München".
const spelledOut = text => text.normalize("NFKD").replace(/([aou])\u0308/gi, "$1e");

function findAreas(keys, order, query) {
  const words = query.split(/[\s,]+/), found = [];
  keys.forEach(([name, code, others], area) => {
    const fit = [name, code, `area ${name}`].includes(query) ? 0
      : others.includes(query) ? 1
      : name.startsWith(query) || code.startsWith(query) ? 2
      : words.every(word => name.includes(word)) || code.includes(query) ? 3
      : others.some(other => other.startsWith(query)) ? 4 : -1;
    // A district's areas come highest first, and like names shortest first.
    if (fit >= 0) found.push([fit, fit === 1 ? order[area] : name.length, area]);
  });
  return found.sort((a, b) => a[0] - b[0] || a[1] - b[1]).map(entry => entry[2]);
}

// `ranked` gives a title, and each area's value as a number and as text.
function createSearch(map, data, ranked, select, areaUnder) {
  const node = append(null, "div", "sq-search");
  const input = Object.assign(append(node, "input"), { type: "search", placeholder: "Find a name or code" });
  input.setAttribute("aria-label", input.placeholder);
  const list = append(node, "div", "sq-found");
  list.hidden = true;
  let keys = null;

  function choose(area) {
    input.focus({ preventScroll: true });
    list.hidden = true;
    // A phone's keyboard would cover the answer.
    if (L.Browser.mobile) input.blur();
    select(area, true);
  }

  // An area also answers to its district, and to the labelled places in it.
  function makeKeys() {
    const found = data.names.map((name, area) =>
      [plain(name), plain(data.codes[area]), [plain(data.districts?.[area] ?? "")]]);
    data.places.slice(0, MOST_PLACES).forEach(([name, y, x]) => found[areaUnder(y, x)]?.[2].push(plain(name)));
    return found;
  }

  function fill() {
    keys ??= makeKeys();
    const query = plain(input.value), { title, number, text } = ranked();
    const spellings = [query, plain(spelledOut(input.value))];
    const areas = query ? [...new Set(spellings.flatMap(own => findAreas(keys, data.order, own)))] : [...keys.keys()]
      .filter(area => Number.isFinite(number(area)))
      .sort((a, b) => (number(b) - number(a)) * (data.low ? -1 : 1) || data.order[a] - data.order[b]);
    list.replaceChildren();
    list.hidden = false;
    const heading = !query ? `${data.low ? "Lowest" : "Highest"}: ${title}`
      : areas.length ? `${areas.length.toLocaleString("en")} found` : "No area has that name or code.";
    append(list, "div", "sq-small", heading);
    for (const area of areas.slice(0, MOST_FOUND)) {
      const button = appendButton(list, "", "", "", () => choose(area));
      append(button, "span", "", data.names[area]);
      append(button, "b", "", text(area));
    }
  }

  input.addEventListener("input", fill);
  input.addEventListener("focus", fill);
  input.addEventListener("click", fill);
  // Safari gives a button no focus, so the list would close before the click.
  list.addEventListener("mousedown", event => event.preventDefault());
  node.addEventListener("focusout", event => { list.hidden ||= !node.contains(event.relatedTarget); });
  node.addEventListener("keydown", event => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (list.hidden && (step || event.key === "Enter")) fill();
    const stops = [input, ...list.querySelectorAll("button")];
    if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else if (event.key === "Escape") list.hidden = true;
    if (step) event.preventDefault();
  });
  addControl(map, node, "topleft");
  node.parentNode.prepend(node);
}
