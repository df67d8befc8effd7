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
from vidhaze.jobs.passthrough.lag import LagMeter
from vidhaze.jobs.passthrough.request import CopyNotes, copy_request
from vidhaze.jobs.plan import Plan
from vidhaze.jobs.processor import Processor
from vidhaze.media.coded import CodedFrame
from vidhaze.media.frames import picture_of
from vidhaze.media.processed import SKIPPED, Copied, Delivery, Processed
from vidhaze.media.source import SourceInfo
from vidhaze.settings.declaration import JobSettings
from vidhaze.sources.camera.lazy_decoder import LazyDecoder

_log = logging.getLogger(__name__)

CLEAR_SECONDS = 30.0
"""Copying resumes after so long without haze. Patchy fog would otherwise cut many segments."""
_TIMESTAMP_JITTER = 0.05
_CATCH_UP_SECONDS = 0.03
"""The time that each frame may spend on decoding for a viewer who came in the middle of a GOP."""
_MOST_LAG_FOR_VIEWERS = 0.5
"""When a camera is further behind than this, its packets go first and viewers have to wait."""
_PATIENCE = 1.0
_LONGEST_LAG = 20.0
"""Beyond this the encoders drop frames, which is better than a backlog that loses whole GOPs."""


class Mode(enum.Enum):
    COPYING = enum.auto()
    DEHAZING = enum.auto()
    GIVING_WAY = enum.auto()
    """The machine cannot keep up. The rest of the GOP has to be encoded, but is not dehazed."""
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
        """That of the last frame that was judged."""
        self._processor, self._capacity, self._needs_decoded = processor, capacity, needs_decoded
        self._plan, self._notes, self._decoder = plan, CopyNotes(), LazyDecoder(plan.title)
        self.request = copy_request(plan, self._notes)
        self._lag = LagMeter()
        self._is_hazy = False
        self._hazy_until = -math.inf
        """The time from which the haze counts as gone, unless it comes back."""
        self._sensitivity = processor.tuning.settings.sensitivity
        """That with which the last frame was judged."""

    @property
    def is_copying(self) -> bool:
        return self.mode in (Mode.COPYING, Mode.OVERLOADED)

    @property
    def is_overloaded(self) -> bool:
        return self.mode in (Mode.GIVING_WAY, Mode.OVERLOADED)

    @property
    def patience(self) -> float:
        """The seconds for which to wait for a slow encoder, instead of dropping a frame.

        The backlog then builds up as packets, which are small, and shows as lag. That makes the
        camera fall back to copying.
        """
        return _PATIENCE if self._is_encoding and self._lag.seconds < _LONGEST_LAG else 0

    @property
    def _is_encoding(self) -> bool:
        return self.mode in (Mode.DEHAZING, Mode.GIVING_WAY)

    def only_forwards(self, frame: CodedFrame) -> bool:
        """Return whether this frame will be passed on with no decoding."""
        return self.is_copying and not (frame.is_key or self._needs_decoded(frame))

    def process(self, frame: CodedFrame, info: SourceInfo) -> Delivery:
        self._lag.add(frame.time, frame.created_at, time.monotonic())
        picture = self._decode(frame)
        if self.mode is None:
            self._notes.of_outputs(self._plan, frame.format.codec)
            if picture:
                self._processor.warm_up(picture)
                self._lag = LagMeter()  # Compiling says nothing about the machine's speed.
        settings = self._processor.tuning.settings
        if picture and (frame.is_key or settings.sensitivity != self._sensitivity):
            self._judge(picture, settings.sensitivity)
        self._decide(frame, info, settings, is_decoded=picture is not None)
        if not self._is_encoding:
            return Copied(frame, self._unchanged(picture) if picture else None)
        if picture is None:
            return SKIPPED
        is_dehazing = self.mode is Mode.DEHAZING
        return self._processor.process(picture) if is_dehazing else self._unchanged(picture)

    def stand_by(self) -> None:
        """Note that the camera gives decoded frames, which are all dehazed."""
        if self.mode:
            self.mode = None
            self._capacity.release(self)

    def close(self) -> None:
        self._capacity.release(self)

    def _decode(self, frame: CodedFrame) -> VideoFrame | None:
        self._decoder.push(frame)
        if frame.is_key or self._is_encoding:
            return self._decoder.newest()
        if self._lag.seconds < _MOST_LAG_FOR_VIEWERS and self._needs_decoded(frame):
            return self._decoder.newest(_CATCH_UP_SECONDS)
        return None

    def _judge(self, picture: VideoFrame, sensitivity: float) -> None:
        if sensitivity != self._sensitivity:  # Verdicts at another sensitivity no longer count.
            self._sensitivity, self._is_hazy, self._hazy_until = sensitivity, False, -math.inf
        verdict = judge_picture(picture_of(picture), sensitivity)
        self.haze_level = haze_level(presence_for(verdict.chance), verdict.density)
        was_hazy, self._is_hazy = self._is_hazy, is_hazy(verdict)
        if self._is_hazy:
            self._hazy_until = math.inf
        elif was_hazy:
            self._hazy_until = picture.time + CLEAR_SECONDS - _TIMESTAMP_JITTER

    def _decide(
        self, frame: CodedFrame, info: SourceInfo, settings: JobSettings, *, is_decoded: bool
    ) -> None:
        """Copying can begin only at a key frame, but dehazing at any frame that is decoded."""
        if self.mode is Mode.DEHAZING and self._must_give_way():
            self.mode = Mode.GIVING_WAY
            _warn_of_overload()
        if not (frame.is_key or (is_decoded and self.mode is Mode.COPYING)):
            return
        at_zero = [name for name in ("strength", "sensitivity") if getattr(settings, name) == 0]
        is_on, obstacle = not at_zero, picture_obstacle(settings)
        if obstacle or (is_on and self._is_hazy):
            self._try_dehazing(frame, info, obstacle or "there is haze")
        elif is_on and frame.time < self._hazy_until and self.mode is Mode.DEHAZING:
            pass  # The weather has not been clear for long enough.
        elif is_on and frame.time < self._hazy_until and self.is_overloaded:
            self.mode = Mode.OVERLOADED
        elif self.mode is not Mode.COPYING:
            self.mode = Mode.COPYING
            self._capacity.release(self)
            reason = "there is no haze" if is_on else f"the {at_zero[0]} is 0"
            _log.info("Copying the camera's video, because %s.", reason)

    def _must_give_way(self) -> bool:
        return self._lag.is_growing and self._capacity.must_give_way(self, self._lag.seconds)

    def _try_dehazing(self, frame: CodedFrame, info: SourceInfo, reason: str) -> None:
        if self.mode is Mode.DEHAZING:
            return
        if self._capacity.admit(self, math.prod(frame.format.size) * float(info.rate)):
            self._processor.engine.reset()  # What it remembers may be days old.
            self.mode = Mode.DEHAZING
            _log.info("Dehazing, because %s.", reason)
        else:
            if not self.is_overloaded:
                _warn_of_overload()
            self.mode = Mode.OVERLOADED

    def _unchanged(self, picture: VideoFrame) -> Processed:
        """Viewers see what the outputs get. The engine runs only if one of them asks for a map."""
        wants_maps = self._processor.tuning.maps_asked_for
        maps = self._processor.process(picture).maps if wants_maps else {}
        return Processed(picture, picture, picture, maps)


def _warn_of_overload() -> None:
    _log.warning(
        "Copying the camera's video without dehazing it, because this machine cannot keep up. "
        "Trying again later."
    )
