// Run one camera's page: the video with its before/after divider, the buttons and the statistics.

import { request, requestJson, byId, drawFrame, duration, percent, repeat, showHealth } from "./common.js";
import { selectedView, showProblem, showSettings } from "./controls.js";
import { showOutputs } from "./outputs.js";

const [after, comparison, divider, compare] = ["after", "comparison", "divider", "compare"].map(byId);
const count = new Intl.NumberFormat("en", { notation: "compact" });
const hasOwnPath = /\/cameras\/[^/]+\/$/.test(location.pathname);
// A page at the root switches to the camera's own path, because the root routes stop working if a
// configuration reload adds a second camera.
let base = "";
let seen = 0; // This is the number of the last frame drawn.
const withSelectedView = (path) => (selectedView ? `${base}${path}?view=${selectedView}` : base + path);

async function showFrame() {
  const before = compare.getAttribute("aria-pressed") === "true" ? byId("before") : null;
  const frame = await drawFrame(base, seen, after, before, selectedView);
  if (!frame) return;
  seen = frame.number;
  comparison.hidden = !frame.compared;
  byId("stage").style.setProperty("--shape", (after.width / after.height).toFixed(3));
}

async function showState() {
  const requestedAt = performance.now();
  const state = await requestJson(`${base}page/state`);
  if (!hasOwnPath) base = `cameras/${encodeURIComponent(state.name)}/`;
  const texts = {
    name: state.name,
    haze: percent(state.haze),
    fps: `${state.fps.toFixed(0)} fps`,
    delay: state.healthy ? `${state.delay.toFixed(0)} ms` : "–",
    dropped: count.format(state.dropped),
    reconnects: count.format(state.reconnects),
    seconds: duration(state.seconds),
    size: state.size?.join(" × ") ?? "",
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  document.title = `${state.name} · vidhaze`;
  byId("snapshot").disabled = !state.healthy;
  showHealth(state, byId("badge"), byId("notice"));
  byId("mjpeg").href = withSelectedView("stream.mjpg");
  showOutputs(state);
  await showSettings(base, state, requestedAt);
}

function showFailure(error) {
  showHealth(null, byId("badge"), byId("notice"));
  if (error.status === 404) byId("notice").textContent = "This camera is no longer served.";
}

async function saveSnapshot() {
  try {
    const href = URL.createObjectURL(await (await request(withSelectedView("snapshot.jpg"))).blob());
    const local = new Date(Date.now() - 60000 * new Date().getTimezoneOffset());
    const timestamp = local.toISOString().slice(0, 19).replace("T", "_").replaceAll(":", "-");
    const download = `${byId("name").textContent}_${timestamp}.jpg`;
    Object.assign(document.createElement("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    showProblem(`The snapshot failed: ${error.message}`);
  }
}

function placeDivider() {
  comparison.style.setProperty("--divider", `${divider.value}%`);
}

// The range input handles only the keyboard, because on a phone it can be dragged only by its thumb.
function dragDivider(event) {
  if (event.type === "pointerdown") comparison.setPointerCapture(event.pointerId);
  if (!comparison.hasPointerCapture(event.pointerId)) return;
  const { left, width } = comparison.getBoundingClientRect();
  divider.value = (100 * (event.clientX - left)) / width;
  placeDivider();
}

divider.addEventListener("input", placeDivider);
comparison.addEventListener("pointerdown", dragDivider);
comparison.addEventListener("pointermove", dragDivider);
compare.addEventListener("click", () => {
  compare.setAttribute("aria-pressed", compare.getAttribute("aria-pressed") !== "true");
});
byId("snapshot").addEventListener("click", saveSnapshot);
byId("fullscreen").addEventListener("click", () => byId("stage").requestFullscreen());
byId("fullscreen").hidden = !document.fullscreenEnabled;
if (hasOwnPath) Object.assign(byId("home"), { href: "../../", title: "All cameras" });

repeat(showFrame, 0);
repeat(showState, 1000, showFailure);
