"""Let viewers change the dehazing settings of live video, without overloading the machine."""

import itertools
import logging
import statistics
import threading
import time
from collections import deque
from collections.abc import Mapping

from vidhaze.jobs.preset_trial import PresetTrial
from vidhaze.picture import Picture
from vidhaze.pipeline.load import Load
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.method import ADJUSTABLE, MAP_VIEWS
from vidhaze.settings.resolve import with_changes

_log = logging.getLogger(__name__)

_FRAME_BUDGET_FRACTION = 0.5
"""A preset that a viewer chooses may use this fraction of the frame interval on one core."""
_LONGEST_INTERVAL = 0.1
"""A preset's time budget is based on a frame interval of at most this many seconds.

The cap limits the latency of a camera with a low frame rate.
"""
_LOAD_WINDOW = 2.0
_MAP_SECONDS = 3.0
"""A view such as `depth` has its map computed for this many seconds after the last request."""


class Tuning:
    """A `Tuning` holds the strength, sensitivity and preset that viewers can change live.

    A preset other than the configured one is timed before it takes effect, and is reverted if
    processing later falls behind. Only the processing thread may call `settings_for_frame` and
    `record_frame_time`. Any thread may use the other members.
    """

    def __init__(self, settings: JobSettings) -> None:
        self.settings = settings
        """These are the job's settings, with the changes that viewers have made live.

        A newly chosen preset appears here at once, but takes effect only if it passes a speed test.
        """
        self.notice = ""
        """This message tells viewers the status of the preset they chose. It may be empty."""
        self._configured = self._active = settings
        self._lock = threading.RLock()
        self._trial: PresetTrial | None = None
        self._tried: tuple[str, tuple[int, int]] | None = None
        self._frame_times: deque[float] = deque(maxlen=15)
        self._load = Load(_LOAD_WINDOW)
        self._maps_until = dict.fromkeys(MAP_VIEWS, 0.0)

    def change(self, values: Mapping[str, object], by: str) -> None:
        """Apply new setting `values` for every output, and log that `by` made the change."""
        with self._lock:
            old = self.settings
            new = self.settings = self._settings_with(values)
            self._active = self._active.model_copy(update=self._adjusted)
            for name in (*ADJUSTABLE, "preset"):
                if (now := getattr(new, name)) != (before := getattr(old, name)):
                    _log.info("%s set %s from %s to %s, for every output.", by, name, before, now)
            if new.preset != old.preset:
                self.end_trial()
                self.notice = f"Checking that this machine keeps up with {new.preset}…"
                if new.preset == self._configured.preset:
                    self._activate(self._configured, "")

    def request_view(self, view: str) -> None:
        """Request the map for `view` for the next few seconds. Views without a map are ignored."""
        if view in MAP_VIEWS:
            self._maps_until[view] = time.monotonic() + _MAP_SECONDS

    @property
    def requested_maps(self) -> list[str]:
        now = time.monotonic()
        return [view for view, until in self._maps_until.items() if now < until]

    def settings_for_frame(self, picture: Picture, seconds: float | None) -> JobSettings:
        """Return this frame's settings, and start or finish the speed test of a viewer's preset.

        `seconds` is the frame's timestamp, or None if it has none.
        """
        if seconds is not None:
            self._frame_times.append(seconds)
        with self._lock:
            wanted = self.settings.preset, picture.size
            if self._trial and self._trial.is_over:
                self._apply_trial_result(self._trial)
            elif self.settings.preset != self._configured.preset and wanted != self._tried:
                self.end_trial()
                self._tried = wanted
                self._trial = PresetTrial(self.settings, picture, self._budget())
            return self._active

    def record_frame_time(self, seconds: float) -> None:
        """Record how long a frame took, and revert a viewer's preset if processing falls behind.

        The preset's initial speed test cannot account for other cameras or for later load.
        """
        with self._lock:
            self._load.add(seconds)
            if self._load.is_saturated and self._active.preset != self._configured.preset:
                self._fall_back(f"{self._active.preset} fell behind", self._configured)

    def end_trial(self) -> None:
        """Cancel a preset's speed test, which restarts at the next frame if still needed."""
        with self._lock:
            if self._trial:
                self._trial.cancel()
            self._trial = self._tried = None

    @property
    def _adjusted(self) -> dict[str, float]:
        return {name: getattr(self.settings, name) for name in ADJUSTABLE}

    def _settings_with(self, values: Mapping[str, object]) -> JobSettings:
        chosen = {"preset": self.settings.preset, **self._adjusted}
        return with_changes(self._configured, {**chosen, **values})

    def _budget(self) -> float:
        steps = [b - a for a, b in itertools.pairwise(self._frame_times) if b > a] or [1 / 30]
        return _FRAME_BUDGET_FRACTION * min(statistics.median(steps), _LONGEST_INTERVAL)

    def _apply_trial_result(self, trial: PresetTrial) -> None:
        self._trial, chosen = None, self.settings
        if trial.fitted is None:
            has_other_active_preset = self._active.preset != chosen.preset
            fallback = self._active if has_other_active_preset else self._configured
            self._fall_back(f"{chosen.preset} {trial.problem}", fallback)
        elif (pixels := trial.fitted.working_size) != chosen.working_size:
            notice = f"To keep up, {chosen.preset} estimates the haze from {pixels:,} pixels."
            _log.info("%s", notice)
            self._activate(trial.fitted, notice)
        else:
            self._activate(trial.fitted, "")

    def _fall_back(self, reason: str, fallback: JobSettings) -> None:
        self.end_trial()
        self.settings = self._settings_with({"preset": fallback.preset})
        self._activate(fallback, f"The preset {reason}, so {fallback.preset} is used instead.")
        _log.warning("%s", self.notice)

    def _activate(self, settings: JobSettings, notice: str) -> None:
        self._active = settings.model_copy(update=self._adjusted)
        self.notice, self._load = notice, Load(_LOAD_WINDOW)
