// One camera's page: the picture with its slider, the buttons and the statistics.

import { ask, askJson, byId, drawFrame, duration, percent, repeat, showHealth } from "./common.js";
import { showProblem, showSettings } from "./controls.js";

const [after, comparison, divider, compare] = ["after", "comparison", "divider", "compare"].map(byId);
const count = new Intl.NumberFormat("en", { notation: "compact" });
let seen = 0;

async function showFrame() {
  const before = compare.getAttribute("aria-pressed") === "true" ? byId("before") : null;
  const frame = await drawFrame("", seen, after, before);
  if (!frame) return;
  seen = frame.number;
  comparison.hidden = !frame.compared;
  byId("stage").style.setProperty("--shape", (after.width / after.height).toFixed(3));
}

async function showState() {
  const askedAt = performance.now();
  const state = await askJson("page/state");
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
  await showSettings(state.settings, askedAt);
}

async function saveSnapshot() {
  try {
    const href = URL.createObjectURL(await (await ask("snapshot.jpg")).blob());
    const local = new Date(Date.now() - 60000 * new Date().getTimezoneOffset());
    const moment = local.toISOString().slice(0, 19).replace("T", "_").replaceAll(":", "-");
    const download = `${byId("name").textContent}_${moment}.jpg`;
    Object.assign(document.createElement("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    showProblem(`No snapshot: ${error.message}`);
  }
}

function placeDivider() {
  comparison.style.setProperty("--divider", `${divider.value}%`);
}

// The range input serves the keyboard. On a phone only its thumb would follow a finger.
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
if (/\/cameras\/[^/]+\/$/.test(location.pathname)) {
  Object.assign(byId("home"), { href: "../../", title: "All cameras" });
}

repeat(showFrame, 0);
repeat(showState, 1000, () => showHealth(null, byId("badge"), byId("notice")));
