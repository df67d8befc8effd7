// Fetch frames and state from the server, and format the state for display.
// Text from the server is only ever assigned to `textContent`, so it cannot inject HTML.

// Frames are requested in only a few widths, so that viewers share the server's cached JPEGs.
const WIDTHS = [320, 640, 960, 1280, 1920];
const RETRY_MS = 1000;
const TIMEOUT_MS = 10000;

export const byId = (id) => document.getElementById(id);
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

export async function request(path, options = {}) {
  // The page's own URL may contain credentials, which fetch rejects, so the base is rebuilt.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response;
}

export const requestJson = async (path, options) => (await request(path, options)).json();

/**
 * Call `step` repeatedly until it returns false.
 * The loop pauses while the tab is hidden, so that the server encodes no frames for it.
 */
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

/**
 * Fetch a camera's next frame and draw it on the canvas `after`.
 * If the canvas `before` is given, the original frame is drawn on it.
 * Return `{ number, compared }`, or null if no frame arrived in time.
 */
export async function drawFrame(base, seen, after, before, view) {
  const needed = after.clientWidth * devicePixelRatio;
  const width = WIDTHS.find((step) => step >= 0.85 * needed) ?? WIDTHS.at(-1);
  const query = new URLSearchParams({ width, seen, ...(before && { compare: "" }), ...(view && { view }) });
  const response = await request(`${base}page/frame?${query}`);
  if (response.status === 204) return null;
  const body = await response.blob();
  const viewLength = Number(response.headers.get("View-Length"));
  const parts = [body.slice(0, viewLength), body.slice(viewLength)].filter((part) => part.size);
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

export const percent = (fraction) => (fraction === null ? "–" : `${Math.round(100 * fraction)}%`);

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
export const failing = (state) => state.outputs.filter((output) => output.fault);
export const isDegraded = (state) => state.overloaded || failing(state).length > 0;

/** Return "Copying" or "Dehazing" for a working camera with copy_clear set, and otherwise null. */
export function videoMode(state) {
  if (state.copying === null || !state.healthy) return null;
  return state.copying ? "Copying" : "Dehazing";
}

/**
 * Set an element's text only if it has changed.
 * Rewriting the same text would make screen readers repeat it, and would clear any selection.
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setBadge(badge, text, tone) {
  setText(badge, text);
  badge.dataset.tone = tone;
}

/** Update a camera's status badge and notice. `state` is null if the server is unreachable. */
export function showHealth(state, badge, notice) {
  let [text, tone, message] = ["Live", "good", ""];
  if (!state) [text, tone, message] = ["Offline", "bad", "vidhaze is not responding. Trying again…"];
  else if (state.healthy) [text, tone] = isDegraded(state) ? ["Degraded", "mixed"] : [text, tone];
  else if (state.compiling) [text, tone, message] = ["Compiling", "mixed", "Compiling for this processor. Later starts skip this wait."];
  else if (state.age === null && !state.fault) [text, tone, message] = ["Waiting", "mixed", "Waiting for the camera…"];
  else {
    const since = state.age === null ? "No video from the camera" : `No video for ${duration(state.age)}`;
    [text, tone, message] = ["No signal", "bad", state.fault ? `${since}\n${sentence(state.fault)}` : since];
  }
  setBadge(badge, text, tone);
  setText(notice, message);
}
