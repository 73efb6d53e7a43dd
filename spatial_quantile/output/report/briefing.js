// A row and its place on the map lead to each other.

const rowsOf = area => [...document.querySelectorAll(`tr[data-area="${area}"]`)];

function markRows(area) {
  document.querySelectorAll("tr[aria-current]").forEach(row => row.removeAttribute("aria-current"));
  rowsOf(area).forEach(row => row.setAttribute("aria-current", "true"));
}

view.onSelect = markRows;
view.onPinned = (box, area) => {
  const row = rowsOf(area)[0] ?? document.querySelector(`[data-area="${area}"]`);
  if (!row) return;
  const button = Object.assign(document.createElement("button"), {
    type: "button", className: "place to-row", textContent: row.matches("tr") ? "Show its row in the table" : "Back to where it is named",
  });
  button.addEventListener("click", () => {
    row.scrollIntoView({ block: "center" });
    (row.querySelector("button") ?? row).focus({ preventScroll: true });
  });
  box.querySelector(".sq-name").after(button);
};
if (view.selected >= 0) view.select(view.selected);

document.addEventListener("click", ({ target }) => {
  const chosen = target.closest("[data-area]");
  // Someone who is marking a row's text to copy it does not want to be taken away.
  if (!chosen || String(getSelection())) return;
  map.getContainer().scrollIntoView({ block: "center" });
  map.getContainer().focus({ preventScroll: true });
  view.select(Number(chosen.dataset.area), true);
});

// The wheel scrolls the page until the reader takes hold of the map.
map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());

// On paper the map has a size of its own, and shows all of the areas with its legend.
let onScreen = null;
addEventListener("beforeprint", () => {
  const legend = document.querySelector(".sq-legend");
  onScreen ??= { centre: map.getCenter(), zoom: map.getZoom(), isOpen: legend.open };
  document.body.classList.add("printing");
  legend.open = true;
  map.invalidateSize({ animate: false });
  view.frame();
});
addEventListener("afterprint", () => {
  document.body.classList.remove("printing");
  document.querySelector(".sq-legend").open = onScreen.isOpen;
  map.invalidateSize({ animate: false }).setView(onScreen.centre, onScreen.zoom, { animate: false });
  onScreen = null;
});
