// List a camera's outputs with their status, and show an alert for any that are failing.

import { byId, failing, fromTemplate, sentence, setText, videoMode } from "./common.js";

export function showOutputs(state) {
  const rows = state.rtsp ? [["RTSP", rtspAddress(state.rtsp), "address"]] : [];
  if (videoMode(state)) rows.unshift(["Video", videoMode(state), state.overloaded ? "bad" : "good"]);
  if (!state.outputs.some((output) => output.kind === "recording")) rows.push(["Recording", "Off", "idle"]);
  for (const output of state.outputs) {
    const shown = output.fault ? ["Failing", "bad"] : state.healthy ? ["On", "good"] : ["No video", "idle"];
    rows.push([title(output, state), ...shown]);
  }
  const list = byId("outputs");
  while (list.children.length > rows.length) list.lastChild.remove();
  rows.forEach(([name, text, tone], index) => {
    const [term, value] = (list.children[index] ?? list.appendChild(fromTemplate("output"))).children;
    setText(term, name);
    setText(value, text);
    value.dataset.tone = tone;
  });
  const alerts = failing(state).map((output) => `${title(output, state)} is failing. ${sentence(output.fault)}`);
  if (state.overloaded) alerts.unshift("This machine cannot keep up, so the video is being copied without dehazing.");
  setText(byId("alert"), alerts.join("\n"));
  byId("alert").hidden = !alerts.length;
}

function title(output, state) {
  if (output.kind === "recording") return "Recording";
  const targets = state.outputs.filter((each) => each.kind === output.kind);
  return targets.length > 1 ? `Publishing ${targets.indexOf(output) + 1}` : "Publishing";
}

function rtspAddress({ host, port, path }) {
  const name = host?.includes(":") ? `[${host}]` : (host ?? location.hostname);
  return `rtsp://${name}:${port}/${path}`;
}
