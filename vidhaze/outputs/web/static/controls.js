// Strength, sensitivity and preset, which the server applies to every output, and this page's own view.

import { askJson, byId, fromTemplate, setText, sleep } from "./common.js";

const PAUSE_MS = 250; // each change is a line in the log
const form = byId("controls");
const sliders = form.querySelectorAll('[type="range"]');
let base = "";
let unsent = {};
let sending = false;
let changedAt = 0;
let built = false;

/** Null until one is chosen. Then the page shows what the outputs get. */
export let ownView = null;

export function showProblem(text) {
  byId("problem").textContent = text;
  byId("problem").hidden = !text;
}

/** Follow changes made elsewhere, unless they were read before the latest one made here. */
export async function showSettings(cameraBase, state, askedAt) {
  base = cameraBase;
  if (!built) build(await askJson(`${base}page/choices`), state.settings);
  for (const group of form.querySelectorAll(".shared")) group.disabled = !state.controls;
  byId("reach").hidden = !state.controls;
  byId("locked").hidden = state.controls;
  if (sending || askedAt < changedAt) return;
  const values = { ...state.settings, ...(ownView && { view: ownView }) };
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

/** One request at a time, so that the last value of a drag is the one that stays. */
async function send() {
  sending = true;
  while (Object.keys(unsent).length) {
    const body = JSON.stringify(unsent);
    unsent = {};
    try {
      const request = { method: "POST", headers: { "Content-Type": "application/json" }, body };
      showNotice((await askJson(`${base}page/settings`, request)).notice);
      showProblem("");
    } catch (error) {
      showProblem(`Not applied: ${error.message}`);
    }
    await sleep(PAUSE_MS);
  }
  sending = false;
  changedAt = performance.now();
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => {
  if (target.name === "view") {
    ownView = target.value;
    return;
  }
  const isSlider = target.type === "range";
  unsent[target.name] = isSlider ? target.valueAsNumber : target.value;
  if (isSlider) showValue(target, target.value);
  if (!sending) send();
});
