"""Switches a camera between copying its packets and dehazing its frames."""

import enum
import logging
import math
import time
from collections.abc import Callable

from av import VideoFrame

from vidhaze.haze.judge import judge_picture
from vidhaze.haze.judge.steady import haze_level, is_hazy, presence_for
from vidhaze.jobs.copy_obstacles import picture_obstacle
from vidhaze.jobs.passthrough.capacity import Capacity
from vidhaze.jobs.passthrough.request import CopyNotes, copy_request
from vidhaze.jobs.plan import Plan
from vidhaze.jobs.processor import Processor
from vidhaze.media.coded import CodedFrame
from vidhaze.media.frames import picture_of
from vidhaze.media.processed import SKIPPED, Copied, Delivery, Processed
from vidhaze.media.source import SourceInfo
from vidhaze.sources.camera.lazy_decoder import LazyDecoder

_log = logging.getLogger(__name__)

CLEAR_SECONDS = 30.0
"""Copying resumes after so long without haze. Patchy fog would otherwise cut many segments."""
_CATCH_UP_SECONDS = 0.03
"""The time that each frame may spend on decoding for a viewer who came in the middle of a GOP."""
_MOST_LAG_FOR_VIEWERS = 0.5
"""When a camera is further behind than this, its packets go first and viewers have to wait."""
_PATIENCE = 1.0


class Mode(enum.Enum):
    COPYING = enum.auto()
    DEHAZING = enum.auto()
    OVERLOADED = enum.auto()
    """There is haze, but the packets are copied because the machine cannot keep up."""


class CopySwitch:
    """Judges each key frame, and decides there what happens to the GOP that it begins."""

    def __init__(
        self,
        plan: Plan,
        processor: Processor,
        capacity: Capacity,
        needs_decoded: Callable[[CodedFrame], bool],
    ) -> None:
        self.mode: Mode | None = None
        """None while the camera gives no coded frames. Any thread may read it."""
        self.haze_level: float | None = None
        """That of the last key frame."""
        self._processor, self._capacity, self._needs_decoded = processor, capacity, needs_decoded
        self._plan, self._notes, self._decoder = plan, CopyNotes(), LazyDecoder(plan.title)
        self.request = copy_request(plan, self._notes)
        self._clear_since: float | None = -math.inf
        """The time of the first clear key frame after haze, or None while there is haze."""

    @property
    def is_copying(self) -> bool:
        return self.mode in (Mode.COPYING, Mode.OVERLOADED)

    @property
    def is_overloaded(self) -> bool:
        return self.mode is Mode.OVERLOADED

    @property
    def patience(self) -> float:
        """The seconds for which to wait for a slow encoder, instead of dropping a frame.

        The backlog then builds up as packets, which are small, and shows as lag. That makes the
        camera fall back to copying.
        """
        return _PATIENCE if self.mode is Mode.DEHAZING else 0

    def only_forwards(self, frame: CodedFrame) -> bool:
        """Return whether this frame will be passed on with no decoding."""
        return self.is_copying and not (frame.is_key or self._needs_decoded(frame))

    def process(self, frame: CodedFrame, info: SourceInfo) -> Delivery:
        if self.mode is None:
            self._notes.of_outputs(self._plan, frame.format.codec)
        lag = time.monotonic() - frame.created_at
        self._decoder.push(frame)
        picture = None
        if frame.is_key or self.mode is Mode.DEHAZING:
            picture = self._decoder.newest()
        elif lag < _MOST_LAG_FOR_VIEWERS and self._needs_decoded(frame):
            picture = self._decoder.newest(_CATCH_UP_SECONDS)
        if frame.is_key and picture:
            self._judge(picture)
        # Dehazing can begin at any decoded frame, so a viewer's new settings act at once.
        if frame.is_key or (picture and self.mode is Mode.COPYING):
            self._decide(frame, info, lag)
        if self.mode is Mode.DEHAZING:
            return self._processor.process(picture) if picture else SKIPPED
        return Copied(frame, self._unchanged(picture) if picture else None)

    def stand_by(self) -> None:
        """Note that the camera gives decoded frames, which are all dehazed."""
        if self.mode:
            self.mode = None
            self._capacity.release(self)

    def close(self) -> None:
        self._capacity.release(self)

    def _judge(self, picture: VideoFrame) -> None:
        verdict = judge_picture(picture_of(picture))
        self.haze_level = haze_level(presence_for(verdict.chance), verdict.density)
        if is_hazy(verdict):
            self._clear_since = None
        elif self._clear_since is None:
            self._clear_since = picture.time

    def _decide(self, frame: CodedFrame, info: SourceInfo, lag: float) -> None:
        settings = self._processor.tuning.settings
        reason = picture_obstacle(settings)
        if settings.strength and self._clear_since is None:
            reason = reason or "there is haze"
        clear_for = 0 if self._clear_since is None else frame.time - self._clear_since
        was_hazy = settings.strength and round(clear_for, 2) < CLEAR_SECONDS
        if not (reason or (was_hazy and self.mode is not Mode.COPYING)):
            self._enter(Mode.COPYING, "there is no haze" if settings.strength else "strength is 0")
        elif self.mode is Mode.DEHAZING:
            if self._capacity.must_give_way(self, lag):
                self._enter(Mode.OVERLOADED)
        elif reason:
            pixel_rate = math.prod(frame.format.size) * float(info.rate)
            is_admitted = self._capacity.admit(self, pixel_rate)
            self._enter(Mode.DEHAZING if is_admitted else Mode.OVERLOADED, reason)

    def _enter(self, mode: Mode, reason: str = "") -> None:
        if mode is self.mode:
            return
        if mode is Mode.DEHAZING:
            self._processor.engine.reset()  # What it remembers may be days old.
            _log.info("Dehazing, because %s.", reason)
        elif mode is Mode.COPYING:
            self._capacity.release(self)
            _log.info("Copying the camera's video, because %s.", reason)
        else:
            _log.warning(
                "Copying the camera's video without dehazing it, because this machine cannot keep "
                "up. Trying again later."
            )
        self.mode = mode

    def _unchanged(self, picture: VideoFrame) -> Processed:
        """Viewers see what the outputs get. The engine runs only if one of them asks for a map."""
        wants_maps = self._processor.tuning.maps_asked_for
        maps = self._processor.process(picture).maps if wants_maps else {}
        return Processed(picture, picture, picture, maps)
