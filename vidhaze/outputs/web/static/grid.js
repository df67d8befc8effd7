// Show all cameras as a grid of tiles, each of which links to that camera's page.

import { requestJson, byId, drawFrame, fromTemplate, isDegraded, percent, repeat, setBadge, showHealth, videoMode } from "./common.js";

const PAUSE_MS = 200;
const tiles = new Map();

function addTile(name) {
  const element = fromTemplate("tile");
  const base = `cameras/${encodeURIComponent(name)}/`;
  const tile = { element, state: null, part: (selector) => element.querySelector(selector) };
  element.href = base;
  tile.part("h2").textContent = name;
  byId("grid").append(element);
  tiles.set(name, tile);
  // A browser opens at most six connections to a server, so tiles poll for the latest frame
  // instead of holding a connection open until the next one arrives.
  repeat(async () => {
    if (!element.isConnected) return false;
    const { top, bottom } = element.getBoundingClientRect();
    if (tile.state?.healthy && bottom > 0 && top < innerHeight) await drawFrame(base, 0, tile.part("canvas"));
  }, PAUSE_MS);
  return tile;
}

function showTile(tile, state) {
  tile.state = state;
  const parts = state?.healthy ? [videoMode(state), `${percent(state.haze)} haze`, `${state.fps.toFixed(0)} fps`] : [];
  tile.part(".summary").textContent = parts.filter(Boolean).join(" · ");
  showHealth(state, tile.part(".badge"), tile.part(".notice"));
}

async function showCameras() {
  const states = await requestJson("page/cameras");
  for (const state of states) showTile(tiles.get(state.name) ?? addTile(state.name), state);
  for (const [name, tile] of tiles) {
    if (states.some((state) => state.name === name)) continue;
    tile.element.remove();
    tiles.delete(name);
  }
  const isAllOk = states.every((state) => state.healthy && !isDegraded(state));
  const up = states.filter((state) => state.healthy).length;
  setBadge(byId("badge"), `${up} of ${states.length} live`, !up ? "bad" : isAllOk ? "good" : "mixed");
}

repeat(showCameras, 1000, () => {
  setBadge(byId("badge"), "Offline", "bad");
  for (const tile of tiles.values()) showTile(tile, null);
});
