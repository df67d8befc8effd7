"""Show the live video in a desktop window, and handle its keyboard shortcuts."""

import contextlib
import logging
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2

from vidhaze.errors import UsageError
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import SourceInfo
from vidhaze.media.stills import encode_still
from vidhaze.outputs.display import INPUT, VIEWS, Renderer, Zoom, can_show
from vidhaze.outputs.feed import Feed
from vidhaze.outputs.output import Output
from vidhaze.outputs.recording.recorder import Recorder
from vidhaze.outputs.recording.segments import create_timestamped_file
from vidhaze.outputs.window import overlay
from vidhaze.outputs.window.screen import prefer_system_x11
from vidhaze.picture import Samples
from vidhaze.pipeline.sinks import NO_QUEUE
from vidhaze.settings.method import COMPARISON_VIEWS

_log = logging.getLogger(__name__)

_TITLE = "vidhaze"
_HELP = "v view  +/- strength  < > sensitivity  b bypass  space pause  s snapshot  r record  q quit"
_MAX_SCREEN_FRACTION = 0.9
_STEP = 0.1
_NOTE_SECONDS = 4
_REDRAW_INTERVAL = 0.25
_KEY_WAIT_MS = 5
_ESCAPE = "\x1b"


class Window(Output):
    """A `Window` is the output that shows the live video and its statistics in an OpenCV window.

    `write` only stores the newest frame, which `refresh` then draws. `refresh` and `close` must be
    called from a single thread, which on macOS must be the main thread.
    """

    queue_length = NO_QUEUE

    def __init__(
        self, camera: str, feed: Feed, recorder: Recorder, screen: tuple[int, int]
    ) -> None:
        self.is_open = True
        self._camera, self._feed, self._recorder = camera, feed, recorder
        max_size = round(_MAX_SCREEN_FRACTION * screen[0]), round(_MAX_SCREEN_FRACTION * screen[1])
        self._zoom = partial(overlay.zoom_to_fit, max_size)
        self._renderer = Renderer()
        self._view: str = feed.tuning.settings.view
        self._newest: Processed | None = None
        self._shown: Processed | None = None
        self._size: tuple[int, ...] | None = None
        self._bypass = self._paused = self._was_visible = False
        self._redraw_at = 0.0
        self._note, self._note_until = "", 0.0
        self._keys: dict[str, Callable[[], None]] = {
            "v": self._next_view,
            **dict.fromkeys("+=", lambda: self._adjust("strength", _STEP)),
            **dict.fromkeys("-_", lambda: self._adjust("strength", -_STEP)),
            **dict.fromkeys(">.", lambda: self._adjust("sensitivity", _STEP)),
            **dict.fromkeys("<,", lambda: self._adjust("sensitivity", -_STEP)),
            "b": self._toggle_bypass,
            **dict.fromkeys(" p", self._toggle_pause),
            "s": self._snapshot,
            "r": self._toggle_recording,
            **dict.fromkeys("q" + _ESCAPE, self.close),
        }

    def write(self, item: Result, info: SourceInfo) -> None:
        if isinstance(item, Processed):
            self._info, self._newest = info, item

    def skip(self, info: SourceInfo) -> bool:
        return True

    def refresh(self) -> None:
        """Redraw the window if needed, then wait up to 5 ms for a key press and handle it."""
        self._feed.tuning.request_view(self._view)
        is_frozen = self._paused and self._shown and can_show(self._shown, self._view)
        newest = self._shown if is_frozen else self._newest
        if newest is not self._shown or time.monotonic() >= self._redraw_at:
            if self._shown is None:
                self._show_note(_HELP)
            self._shown = newest
            self._draw()
        if 0 < (key := cv2.waitKey(_KEY_WAIT_MS)) < 128:
            self._keys.get(chr(key).lower(), lambda: self._show_note(_HELP))()
            self._redraw_at = 0
            _log.debug("Key %r", chr(key))
        if self.is_open and self._was_closed():
            self.close()

    def close(self) -> None:
        if self.is_open and self._size:
            with contextlib.suppress(cv2.error):  # The user may have closed it already.
                cv2.destroyWindow(_TITLE)
                cv2.waitKey(1)
        self.is_open = False

    def _was_closed(self) -> bool:
        try:
            visible = cv2.getWindowProperty(_TITLE, cv2.WND_PROP_VISIBLE) >= 1
        except cv2.error:
            return True
        # Some OpenCV back ends never report the window as visible, so only a change counts.
        if visible:
            self._was_visible = True
        return self._was_visible and not visible

    def _draw(self) -> None:
        image = self._render(self._zoom) if self._shown else overlay.blank()
        if self._shown and self._view in COMPARISON_VIEWS and not self._bypass:
            overlay.label_sides(image)
        if self._size is None:
            prefer_system_x11()
            cv2.namedWindow(_TITLE, cv2.WINDOW_NORMAL | cv2.WINDOW_GUI_NORMAL)
        note = self._note if time.monotonic() < self._note_until else ""
        cv2.imshow(_TITLE, overlay.captioned(image, self._status(), note))
        if self._size != image.shape:
            self._size = image.shape
            cv2.resizeWindow(_TITLE, image.shape[1], image.shape[0])
        self._redraw_at = time.monotonic() + _REDRAW_INTERVAL

    def _render(self, zoom: Zoom) -> Samples:
        assert self._shown
        view = self._view if can_show(self._shown, self._view) else "result"
        view, colour_map = INPUT if self._bypass else view, self._feed.tuning.settings.colour_map
        return self._renderer.view(self._shown, view, colour_map, self._info, zoom)

    def _status(self) -> str:
        stats, haze = self._feed.stats(), self._feed.haze_level
        parts = [f"{stats.fps:.0f} fps", f"latency {stats.latency_ms_p95:.0f} ms"]
        parts += [f"haze {haze or 0:.0%}", f"strength {self._feed.tuning.settings.strength:.1f}"]
        health = self._feed.health()
        if not (stats.connected and self._shown):
            waiting = "compiling" if stats.status == "compiling" else "waiting for video"
            parts = [f"no video: {health.failure_reason}" if health.failure_reason else waiting]
        flags = {"BYPASS": self._bypass, "PAUSED": self._paused, "REC": self._recorder.is_on}
        flags |= {"COPYING": stats.copying, "OVERLOADED": health.is_overloaded}
        flags |= {f"{out.kind.upper()} FAILS": True for out in health.outputs if out.failure_reason}
        return "   ".join(parts + [name for name, is_set in flags.items() if is_set])

    def _show_note(self, note: str) -> None:
        self._note, self._note_until = note, time.monotonic() + _NOTE_SECONDS

    def _next_view(self) -> None:
        self._view = VIEWS[(VIEWS.index(self._view) + 1) % len(VIEWS)]
        self._show_note(f"view: {self._view}, in this window only")

    def _adjust(self, name: str, step: float) -> None:
        tuning = self._feed.tuning
        with contextlib.suppress(UsageError):  # The setting is at the end of its range.
            tuning.change({name: round(getattr(tuning.settings, name) + step, 2)}, "The window")
        self._show_note(f"{name}: {getattr(tuning.settings, name):g}, in every output")

    def _toggle_bypass(self) -> None:
        self._bypass = not self._bypass

    def _toggle_pause(self) -> None:
        self._paused = not self._paused

    def _toggle_recording(self) -> None:
        self._recorder.is_on = not self._recorder.is_on
        folder = self._recorder.folder.resolve()
        self._show_note(f"recording into {folder}" if self._recorder.is_on else "recording stopped")

    def _snapshot(self) -> None:
        if self._shown is None:
            return
        data = encode_still(self._render(lambda *_: 1), Path("snapshot.png"))
        try:
            with create_timestamped_file(
                self._recorder.folder, self._camera, ".png", time.time()
            ) as file:
                file.write(data)
        except OSError as error:
            self._show_note(f"cannot save the snapshot: {error.strerror}")
        else:
            self._show_note(f"saved {file.name}")
        _log.info("Snapshot: %s", self._note)
