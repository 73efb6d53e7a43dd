// Keep the view in the address, so that a reload or a link brings it back.

function recallView() {
  const saved = new URLSearchParams(location.hash.slice(1));
  const numbers = key => (saved.get(key) ?? "").split(",").map(parseFloat);
  const [zoom, lat, lng] = numbers("at");
  // A whole number under the limit, or else undefined.
  const index = (key, limit) => [numbers(key)[0]].find(n => Number.isInteger(n) && n >= 0 && n < limit);
  return { index, at: Number.isFinite(zoom + lat + lng) ? [[lat, lng], zoom] : null };
}

function rememberView(map, state) {
  const { lat, lng } = map.getCenter();
  const parts = Object.entries({ at: [map.getZoom(), lat, lng].map(n => +n.toFixed(6)), ...state });
  try {
    history.replaceState(null, "", `#${parts.map(part => part.join("=")).join("&")}`);
  } catch {
    // A notebook's frame has no address.
  }
}
