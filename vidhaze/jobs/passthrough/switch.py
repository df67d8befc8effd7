"""Switch a camera between copying its packets and dehazing its frames."""

import enum
import logging
import math
import time
from collections.abc import Callable

from av import VideoFrame

from vidhaze.haze.classifier import classify_picture
from vidhaze.haze.classifier.smoothed import effect_level_for, haze_level, is_hazy
from vidhaze.jobs.copy_obstacles import frame_obstacle
from vidhaze.jobs.passthrough.capacity import Capacity
from vidhaze.jobs.passthrough.lag import LagMeter
from vidhaze.jobs.passthrough.request import EncodingWarnings, copy_request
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
"""Copying resumes after this many seconds without haze.

Each switch starts a new recording segment, so patchy fog would otherwise create many segments.
"""
_TIMESTAMP_JITTER = 0.05
_CATCH_UP_SECONDS = 0.03
"""For each frame that arrives, the decoder may spend this many seconds on its backlog.

The backlog is the undecoded start of the GOP, when a viewer joins mid-GOP during packet copying.
"""
_MAX_LAG_FOR_VIEWERS = 0.5
"""Frames are decoded for viewers during packet copying only below this lag, in seconds.

The lag is how long frames wait to be processed. Keyframes are decoded at any lag.
"""
_ENCODER_TIMEOUT = 1.0
"""A frame waits up to this many seconds for a slow encoder before a frame is dropped."""
_MAX_LAG = 20.0
"""Above this lag in seconds, frames are dropped instead of waiting for a slow encoder.

That is better than letting the packet backlog overflow, which loses whole GOPs.
"""


class Mode(enum.Enum):
    """A `Mode` states whether a camera's video is currently copied or dehazed, and why."""

    COPYING = enum.auto()
    DEHAZING = enum.auto()
    FINISHING_GOP = enum.auto()
    """The machine cannot keep up, so frames are encoded without dehazing until the next keyframe.

    Copying the camera's packets can begin only there.
    """
    OVERLOADED = enum.auto()
    """There is haze, but the packets are copied because the machine cannot keep up."""


class CopySwitch:
    """A `CopySwitch` classifies each keyframe as clear or hazy, and copies or dehazes its GOP.

    `capacity` limits how many cameras dehaze at once. `needs_decoded` tells whether any output
    needs a copied frame in decoded form too.
    """

    def __init__(
        self,
        plan: Plan,
        processor: Processor,
        capacity: Capacity,
        needs_decoded: Callable[[CodedFrame], bool],
    ) -> None:
        self.mode: Mode | None = None
        """This says whether the video is being copied or dehazed. Any thread may read it.

        It is None unless the camera delivers compressed packets rather than decoded frames.
        """
        self.haze_level: float | None = None
        """This is the last classified frame's haze level, from 0 (clear) to 1 (dense fog)."""
        self._processor, self._capacity, self._needs_decoded = processor, capacity, needs_decoded
        self._plan = plan
        self._warnings = EncodingWarnings()
        self._decoder = LazyDecoder(plan.title)
        self.request = copy_request(plan, self._warnings)
        self._lag = LagMeter()
        self._is_hazy = False
        self._hazy_until = -math.inf
        """Dehazing continues until this timestamp (in seconds), even if frames are now clear.

        It is infinite while there is haze, and is set `CLEAR_SECONDS` ahead when the haze ends.
        """
        self._sensitivity = processor.tuning.settings.sensitivity
        """The last frame was classified with this sensitivity."""

    @property
    def is_copying(self) -> bool:
        return self.mode in (Mode.COPYING, Mode.OVERLOADED)

    @property
    def is_overloaded(self) -> bool:
        return self.mode in (Mode.FINISHING_GOP, Mode.OVERLOADED)

    @property
    def encoder_timeout(self) -> float:
        """Return how many seconds to wait for a slow encoder before dropping a frame.

        The result is 0 unless the mode is `DEHAZING` or `FINISHING_GOP` and the lag is below
        `_MAX_LAG`. Waiting makes the backlog build up as compressed packets, which are smaller than
        decoded frames. The backlog is measured as lag, which makes this switch fall back from
        dehazing to copying the packets.
        """
        return _ENCODER_TIMEOUT if self._is_encoding and self._lag.seconds < _MAX_LAG else 0

    @property
    def _is_encoding(self) -> bool:
        return self.mode in (Mode.DEHAZING, Mode.FINISHING_GOP)

    def only_forwards(self, frame: CodedFrame) -> bool:
        """Return whether `frame` will be forwarded to the outputs without being decoded."""
        return self.is_copying and not (frame.is_key or self._needs_decoded(frame))

    def process(self, frame: CodedFrame, info: SourceInfo) -> Delivery:
        self._lag.add(frame.time, frame.created_at, time.monotonic())
        decoded = self._decode(frame)
        if self.mode is None:
            self._warnings.warn_about_outputs(self._plan, frame.format.codec)
            if decoded:
                self._processor.warm_up(decoded)
                self._lag = LagMeter()  # The time spent compiling must not count as lag.
        settings = self._processor.tuning.settings
        if decoded and (frame.is_key or settings.sensitivity != self._sensitivity):
            self._classify(decoded, settings.sensitivity)
        self._decide(frame, info, settings, is_decoded=decoded is not None)
        if not self._is_encoding:
            return Copied(frame, self._unchanged(decoded) if decoded else None)
        if decoded is None:
            return SKIPPED
        is_dehazing = self.mode is Mode.DEHAZING
        return self._processor.process(decoded) if is_dehazing else self._unchanged(decoded)

    def deactivate(self) -> None:
        """Stop choosing between copying and dehazing, as the camera now delivers decoded frames.

        Unlike packets, such frames cannot be copied, so they all go through the dehazing engine.
        """
        if self.mode:
            self.mode = None
            self._capacity.release(self)

    def close(self) -> None:
        self._capacity.release(self)

    def _decode(self, frame: CodedFrame) -> VideoFrame | None:
        self._decoder.push(frame)
        if frame.is_key or self._is_encoding:
            return self._decoder.newest()
        if self._lag.seconds < _MAX_LAG_FOR_VIEWERS and self._needs_decoded(frame):
            return self._decoder.newest(_CATCH_UP_SECONDS)
        return None

    def _classify(self, decoded: VideoFrame, sensitivity: float) -> None:
        if sensitivity != self._sensitivity:  # Verdicts at another sensitivity no longer count.
            self._sensitivity, self._is_hazy, self._hazy_until = sensitivity, False, -math.inf
        verdict = classify_picture(picture_of(decoded), sensitivity)
        self.haze_level = haze_level(effect_level_for(verdict.chance), verdict.density)
        was_hazy, self._is_hazy = self._is_hazy, is_hazy(verdict)
        if self._is_hazy:
            self._hazy_until = math.inf
        elif was_hazy:
            self._hazy_until = decoded.time + CLEAR_SECONDS - _TIMESTAMP_JITTER

    def _decide(
        self, frame: CodedFrame, info: SourceInfo, settings: JobSettings, *, is_decoded: bool
    ) -> None:
        """Update `self.mode` for this frame.

        Copying can begin only at a keyframe, but dehazing can begin at any decoded frame.
        """
        if self.mode is Mode.DEHAZING and self._must_stop_dehazing():
            self.mode = Mode.FINISHING_GOP
            _warn_of_overload()
        if not (frame.is_key or (is_decoded and self.mode is Mode.COPYING)):
            return
        at_zero = [name for name in ("strength", "sensitivity") if getattr(settings, name) == 0]
        is_on, obstacle = not at_zero, frame_obstacle(settings)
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

    def _must_stop_dehazing(self) -> bool:
        return self._lag.is_growing and self._capacity.must_stop_dehazing(self, self._lag.seconds)

    def _try_dehazing(self, frame: CodedFrame, info: SourceInfo, reason: str) -> None:
        if self.mode is Mode.DEHAZING:
            return
        if self._capacity.admit(self, math.prod(frame.format.size) * float(info.rate)):
            self._processor.engine.reset()  # The engine's state may be days old.
            self.mode = Mode.DEHAZING
            _log.info("Dehazing, because %s.", reason)
        else:
            if not self.is_overloaded:
                _warn_of_overload()
            self.mode = Mode.OVERLOADED

    def _unchanged(self, decoded: VideoFrame) -> Processed:
        """Wrap a frame as `Processed` without dehazing, so that viewers see what the outputs get.

        The dehazing engine runs only if a viewer has requested a map view, such as `depth`.
        """
        wants_maps = self._processor.tuning.requested_maps
        maps = self._processor.process(decoded).maps if wants_maps else {}
        return Processed(decoded, decoded, decoded, maps)


def _warn_of_overload() -> None:
    _log.warning(
        "Copying the camera's video without dehazing it, because this machine cannot keep up. "
        "Trying again later."
    )
