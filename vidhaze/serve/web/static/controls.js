// Strength, preset and view: built from what the server offers, and applied at once.

import { askJson, byId, fromTemplate } from "./common.js";

const form = byId("controls");
const strength = byId("strength");
let unsent = {};
let sending = false;
let changedAt = 0;
let built = false;

export function showProblem(text) {
  byId("problem").textContent = text;
  byId("problem").hidden = !text;
}

/** Follow changes made elsewhere, unless they were read before the latest one made here. */
export async function showSettings(settings, askedAt) {
  if (!built) build(await askJson("page/choices"));
  if (sending || askedAt < changedAt) return;
  for (const [name, value] of Object.entries(settings)) form.elements[name].value = value;
  showStrength(settings.strength);
}

function build(choices) {
  Object.assign(strength, choices.strength);
  for (const name of ["preset", "view"]) {
    for (const value of choices[name]) {
      const choice = fromTemplate("choice");
      Object.assign(choice.querySelector("input"), { name, value });
      choice.querySelector("span").textContent = value;
      byId(name).append(choice);
    }
  }
  built = true;
}

function showStrength(value) {
  byId("strength-value").textContent = Number(value).toFixed(2);
  strength.style.setProperty("--filled", `${(100 * (value - strength.min)) / (strength.max - strength.min)}%`);
}

/** One request at a time, so that the last value of a drag is the one that stays. */
async function send() {
  sending = true;
  while (Object.keys(unsent).length) {
    const body = JSON.stringify(unsent);
    unsent = {};
    try {
      await askJson("page/settings", { method: "POST", headers: { "Content-Type": "application/json" }, body });
      showProblem("");
    } catch (error) {
      showProblem(`Not applied: ${error.message}`);
    }
  }
  sending = false;
  changedAt = performance.now();
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => {
  unsent[target.name] = target === strength ? target.valueAsNumber : target.value;
  if (target === strength) showStrength(target.value);
  if (!sending) send();
});
