"""The picture settings of a running feed, which its viewers may change but not starve."""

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
from vidhaze.settings.resolve import changed

_log = logging.getLogger(__name__)

_SHARE_OF_A_FRAME = 0.5
"""Of the time between two frames, what a chosen preset may take on one core."""
_LONGEST_INTERVAL = 0.1
"""A slow camera is no reason for a long delay."""
_LOAD_WINDOW = 2.0
_MAP_SECONDS = 3.0


class Tuning:
    """A preset other than the configured one is tried first, and watched while it is in force.

    `for_frame` and `took` are for the dehazer's thread. Any thread may use the rest.
    """

    def __init__(self, settings: JobSettings) -> None:
        self.settings = settings
        """As they were chosen. The preset may not be in force yet."""
        self.notice = ""
        self._configured = self._in_force = settings
        self._lock = threading.RLock()
        self._trial: PresetTrial | None = None
        self._tried: tuple[str, tuple[int, int]] | None = None
        self._frame_times: deque[float] = deque(maxlen=15)
        self._load = Load(_LOAD_WINDOW)
        self._maps_until = dict.fromkeys(MAP_VIEWS, 0.0)

    def change(self, values: Mapping[str, object], by: str) -> None:
        with self._lock:
            old = self.settings
            new = self.settings = self._with(values)
            self._in_force = self._in_force.model_copy(update=self._adjusted)
            for name in (*ADJUSTABLE, "preset"):
                if (now := getattr(new, name)) != (before := getattr(old, name)):
                    _log.info("%s set %s from %s to %s, for every output.", by, name, before, now)
            if new.preset != old.preset:
                self.end_trial()
                self.notice = f"Checking that this machine keeps up with {new.preset}…"
                if new.preset == self._configured.preset:
                    self._put_in_force(self._configured, "")

    def ask_for(self, view: str) -> None:
        if view in MAP_VIEWS:
            self._maps_until[view] = time.monotonic() + _MAP_SECONDS

    @property
    def maps_asked_for(self) -> list[str]:
        now = time.monotonic()
        return [view for view, until in self._maps_until.items() if now < until]

    def for_frame(self, picture: Picture, seconds: float | None) -> JobSettings:
        if seconds is not None:
            self._frame_times.append(seconds)
        with self._lock:
            wanted = self.settings.preset, picture.size
            if self._trial and self._trial.is_over:
                self._heed(self._trial)
            elif self.settings.preset != self._configured.preset and wanted != self._tried:
                self.end_trial()
                self._tried = wanted
                self._trial = PresetTrial(self.settings, picture, self._budget())
            return self._in_force

    def took(self, seconds: float) -> None:
        """A trial cannot know of the other cameras, nor of the machine's later load."""
        with self._lock:
            self._load.add(seconds)
            if self._load.is_full and self._in_force.preset != self._configured.preset:
                self._give_up(f"{self._in_force.preset} fell behind", self._configured)

    def end_trial(self) -> None:
        """It is begun anew at the next frame, if it is still needed."""
        with self._lock:
            if self._trial:
                self._trial.cancel()
            self._trial = self._tried = None

    @property
    def _adjusted(self) -> dict[str, float]:
        return {name: getattr(self.settings, name) for name in ADJUSTABLE}

    def _with(self, values: Mapping[str, object]) -> JobSettings:
        chosen = {"preset": self.settings.preset, **self._adjusted}
        return changed(self._configured, {**chosen, **values})

    def _budget(self) -> float:
        steps = [b - a for a, b in itertools.pairwise(self._frame_times) if b > a] or [1 / 30]
        return _SHARE_OF_A_FRAME * min(statistics.median(steps), _LONGEST_INTERVAL)

    def _heed(self, trial: PresetTrial) -> None:
        self._trial, chosen = None, self.settings
        if trial.fitted is None:
            is_another = self._in_force.preset != chosen.preset
            fallback = self._in_force if is_another else self._configured
            self._give_up(f"{chosen.preset} {trial.problem}", fallback)
        elif (pixels := trial.fitted.working_size) != chosen.working_size:
            notice = f"To keep up, {chosen.preset} estimates the haze from {pixels:,} pixels."
            _log.info("%s", notice)
            self._put_in_force(trial.fitted, notice)
        else:
            self._put_in_force(trial.fitted, "")

    def _give_up(self, why: str, fallback: JobSettings) -> None:
        self.end_trial()
        self.settings = self._with({"preset": fallback.preset})
        self._put_in_force(fallback, f"The preset {why}, so it is {fallback.preset} again.")
        _log.warning("%s", self.notice)

    def _put_in_force(self, settings: JobSettings, notice: str) -> None:
        self._in_force = settings.model_copy(update=self._adjusted)
        self.notice, self._load = notice, Load(_LOAD_WINDOW)
