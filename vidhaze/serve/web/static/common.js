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
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const askJson = async (path, options) => (await ask(path, options)).json();

/** Run `step` for ever, except while the tab is hidden: then the server encodes nothing. */
export async function repeat(step, pauseMs, onFailure = () => {}) {
  for (;;) {
    while (document.hidden) {
      await new Promise((wake) => document.addEventListener("visibilitychange", wake, { once: true }));
    }
    try {
      await step();
      if (pauseMs) await sleep(pauseMs);
    } catch (error) {
      onFailure(error);
      await sleep(RETRY_MS);
    }
  }
}

/** Draw a camera's next frame, and with `before` its input too. Null if none came in time. */
export async function drawFrame(base, seen, after, before) {
  const needed = after.clientWidth * devicePixelRatio;
  const width = WIDTHS.find((step) => step >= 0.85 * needed) ?? WIDTHS.at(-1);
  const response = await ask(`${base}page/frame?width=${width}&seen=${seen}${before ? "&compare" : ""}`);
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

export function setBadge(badge, text, tone) {
  if (badge.textContent !== text) badge.textContent = text; // or a screen reader repeats it
  badge.dataset.tone = tone;
}

/** `state` is null while the server does not answer. */
export function showHealth(state, badge, notice) {
  let [text, tone, why] = ["Live", "good", ""];
  if (!state) [text, tone, why] = ["Offline", "bad", "vidhaze does not answer. Trying again…"];
  else if (state.age === null) [text, tone, why] = ["Waiting", "mixed", "Waiting for the camera…"];
  else if (!state.healthy) [text, tone, why] = ["No signal", "bad", `No picture for ${duration(state.age)}`];
  setBadge(badge, text, tone);
  notice.textContent = why;
}
