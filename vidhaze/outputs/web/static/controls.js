// Run the settings form. The server applies strength, sensitivity and preset to every output.
// The view applies only to this page.

import { requestJson, byId, fromTemplate, setText, sleep } from "./common.js";

const PAUSE_MS = 250; // Changes are throttled because the server logs each one.
const form = byId("controls");
const sliders = form.querySelectorAll('[type="range"]');
let base = "";
let unsent = {};
let sending = false;
let changedAt = 0;
let built = false;

/** This is the view chosen on this page. While it is null, the page shows the configured view. */
export let selectedView = null;

export function showProblem(text) {
  byId("problem").textContent = text;
  byId("problem").hidden = !text;
}

/** Show the server's settings in the form, unless `state` predates the last change made here. */
export async function showSettings(cameraBase, state, requestedAt) {
  base = cameraBase;
  if (!built) build(await requestJson(`${base}page/choices`), state.settings);
  for (const group of form.querySelectorAll(".shared")) group.disabled = !state.controls;
  byId("reach").hidden = !state.controls;
  byId("locked").hidden = state.controls;
  if (sending || requestedAt < changedAt) return;
  const values = { ...state.settings, ...(selectedView && { view: selectedView }) };
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  for (const slider of sliders) showValue(slider, values[slider.name]);
  showNotice(state.notice);
}

function build(choices, settings) {
  for (const slider of sliders) Object.assign(slider, choices[slider.name]);
  for (const name of ["preset", "view"]) {
    for (const value of choices[name]) {
      const choice = fromTemplate("choice");
      const isAdvanced = choices.advanced.includes(value);
      Object.assign(choice.querySelector("input"), { name, value });
      choice.querySelector("span").textContent = value;
      byId(isAdvanced ? `advanced-${name}` : name).append(choice);
      if (isAdvanced && value === settings[name]) byId("advanced").open = true;
    }
  }
  built = true;
}

function showNotice(text) {
  setText(byId("remark"), text);
  byId("remark").hidden = !text;
}

function showValue(slider, value) {
  byId(`${slider.name}-value`).textContent = Number(value).toFixed(2);
  slider.style.setProperty("--filled", `${(100 * (value - slider.min)) / (slider.max - slider.min)}%`);
}

/** Post the pending changes one request at a time, so that a slider's final value is applied last. */
async function send() {
  sending = true;
  while (Object.keys(unsent).length) {
    const body = JSON.stringify(unsent);
    unsent = {};
    try {
      const options = { method: "POST", headers: { "Content-Type": "application/json" }, body };
      showNotice((await requestJson(`${base}page/settings`, options)).notice);
      showProblem("");
    } catch (error) {
      showProblem(`The change was not applied: ${error.message}`);
    }
    await sleep(PAUSE_MS);
  }
  sending = false;
  changedAt = performance.now();
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => {
  if (target.name === "view") {
    selectedView = target.value;
    return;
  }
  const isSlider = target.type === "range";
  unsent[target.name] = isSlider ? target.valueAsNumber : target.value;
  if (isSlider) showValue(target, target.value);
  if (!sending) send();
});
