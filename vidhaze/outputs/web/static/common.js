// Talking to the server, and wording what it says. Its texts only ever go into `textContent`.

const WIDTHS = [320, 640, 960, 1280, 1920]; // few, so that viewers share their pictures
const RETRY_MS = 1000;
const TIMEOUT_MS = 10000;

export const byId = (id) => document.getElementById(id);
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

export async function ask(path, options = {}) {
  // Not the page's own URL: fetch refuses one with a login in it.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response;
}

export const askJson = async (path, options) => (await ask(path, options)).json();

/** Run `step` until it returns false, except while the tab is hidden: then the server encodes nothing. */
export async function repeat(step, pauseMs, onFailure = () => {}) {
  for (;;) {
    while (document.hidden) {
      await new Promise((wake) => document.addEventListener("visibilitychange", wake, { once: true }));
    }
    try {
      if ((await step()) === false) return;
      if (pauseMs) await sleep(pauseMs);
    } catch (error) {
      onFailure(error);
      await sleep(RETRY_MS);
    }
  }
}

/** Draw a camera's next frame, and with `before` its input too. Null if none came in time. */
export async function drawFrame(base, seen, after, before, view) {
  const needed = after.clientWidth * devicePixelRatio;
  const width = WIDTHS.find((step) => step >= 0.85 * needed) ?? WIDTHS.at(-1);
  const query = new URLSearchParams({ width, seen, ...(before && { compare: "" }), ...(view && { view }) });
  const response = await ask(`${base}page/frame?${query}`);
  if (response.status === 204) return null;
  const body = await response.blob();
  const cut = Number(response.headers.get("View-Length"));
  const parts = [body.slice(0, cut), body.slice(cut)].filter((part) => part.size);
  const bitmaps = await Promise.all(parts.map((part) => createImageBitmap(part)));
  bitmaps.forEach((bitmap, index) => {
    const canvas = [after, before][index];
    if (canvas.width !== bitmap.width) canvas.width = bitmap.width;
    if (canvas.height !== bitmap.height) canvas.height = bitmap.height;
    canvas.getContext("2d").drawImage(bitmap, 0, 0);
    bitmap.close();
  });
  return { number: Number(response.headers.get("Frame-Number")), compared: parts.length > 1 };
}

export function duration(seconds) {
  const units = [["d", 86400], ["h", 3600], ["min", 60]];
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}

export const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)}%`);

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
export const failing = (state) => state.outputs.filter((output) => output.fault);
export const isDegraded = (state) => state.overloaded || failing(state).length > 0;

/** What happens to the video of a camera with copy_clear. Null for any other camera. */
export function videoMode(state) {
  if (state.copying === null || !state.healthy) return null;
  return state.copying ? "Copying" : "Dehazing";
}

/** Only if it is new, or a screen reader would repeat it, and a selection be lost. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setBadge(badge, text, tone) {
  setText(badge, text);
  badge.dataset.tone = tone;
}

/** `state` is null while the server does not answer. */
export function showHealth(state, badge, notice) {
  let [text, tone, why] = ["Live", "good", ""];
  if (!state) [text, tone, why] = ["Offline", "bad", "vidhaze does not answer. Trying again…"];
  else if (state.healthy) [text, tone] = isDegraded(state) ? ["Degraded", "mixed"] : [text, tone];
  else if (state.compiling) [text, tone, why] = ["Compiling", "mixed", "Compiling for this processor. Later starts skip this wait."];
  else if (state.age === null && !state.fault) [text, tone, why] = ["Waiting", "mixed", "Waiting for the camera…"];
  else {
    const since = state.age === null ? "No picture from the camera" : `No picture for ${duration(state.age)}`;
    [text, tone, why] = ["No signal", "bad", state.fault ? `${since}\n${sentence(state.fault)}` : since];
  }
  setBadge(badge, text, tone);
  setText(notice, why);
}
