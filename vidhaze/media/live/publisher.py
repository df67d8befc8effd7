"""Publishing to a server that others run, which may come and go."""

import contextlib
import dataclasses
import logging
import threading

import av
from av import VideoFrame

from vidhaze.errors import VidhazeError
from vidhaze.media import frames
from vidhaze.media.live import remux
from vidhaze.media.live.choice import beyond_picture_and_sound
from vidhaze.media.live.leftovers import free_filter_graphs
from vidhaze.media.live.relay import Relay
from vidhaze.media.live.retry import Retry
from vidhaze.media.live.tracks import Tracks, starting_at
from vidhaze.media.output import Processed, Result
from vidhaze.media.pixels.fitting import for_scaler
from vidhaze.media.pixels.orientation import upright, upright_info
from vidhaze.media.source import Sound, SourceInfo
from vidhaze.media.writing.containers import Container
from vidhaze.media.writing.losses import warn_of_losses
from vidhaze.settings.declaration import JobSettings
from vidhaze.urls import Url

_log = logging.getLogger(__name__)

_PIPE = Container("nut", sound_copied=())
"""Sound is encoded anew, as AAC: the one kind that all three protocols carry, framed our way."""
_KEY_FRAME_SECONDS = 2
_FIRST_TIME = 1.0
"""AAC begins a little before its first sample, and NUT has no times below zero."""


class Publisher:
    """Frames that come while the server is away are dropped."""

    def __init__(
        self, url: Url, info: SourceInfo, settings: JobSettings, ending: threading.Event
    ) -> None:
        self._urls, self._info, self._settings = url.readings(), info, settings
        self._ending = ending
        self._name = str(url)
        self._retry = Retry(self._name)
        self._link: tuple[Relay, Tracks] | None = None
        self._is_up = self._has_worked = self._has_failed = self._is_mute = False
        warn_of_losses(self._name, beyond_picture_and_sound(info))

    def write(self, item: Result) -> bool:
        if self._link and not self._link[0].is_alive:
            self._give_up(self._link[0])
        try:
            if isinstance(item, Processed):
                return self._write_frame(item.shown)
            if isinstance(item, Sound) and self._link:
                self._link[1].write(item)
        except av.FFmpegError as error:
            self._hang_up()
            self._retry.failed(str(error.strerror))
            return False
        return True

    def close(self) -> None:
        link = self._link
        self._hang_up()
        if not (self._has_worked or (link and link[0].connected)):
            _log.warning("Nothing was published to %s.", self._name)

    def _hang_up(self) -> None:
        if self._link:
            (relay, tracks), self._link, self._is_up = self._link, None, False
            with contextlib.closing(relay), contextlib.suppress(av.FFmpegError):
                tracks.close()

    def _write_frame(self, frame: VideoFrame) -> bool:
        if not self._link and (self._retry.seconds_left or self._ending.is_set()):
            return False
        frame = upright(frame, self._info.display_matrix)
        if frame.format.name not in ("yuv420p", "yuvj420p"):
            frame = frames.convert(for_scaler(frame), "yuv420p")  # what every viewer plays
        relay, tracks = self._link = self._link or self._connect(frame)
        tracks.write(frame)
        if relay.connected and not self._is_up:
            how = ", which takes no sound" if self._is_mute and self._info.sound_tracks else ""
            _log.info("Publishing to %s%s.", self._name, how)
            self._is_up = self._has_worked = True
            self._retry.succeeded()
            if self._has_failed:
                free_filter_graphs()
        return relay.is_alive and (self._is_up or not self._has_failed)

    def _connect(self, first: VideoFrame) -> tuple[Relay, Tracks]:
        settings, info = self._settings, upright_info(self._info)
        if self._is_mute:
            info = dataclasses.replace(info, sound_tracks=())
        options = {"g": str(round(_KEY_FRAME_SECONDS * info.rate)), "thread_type": "slice"}
        if settings.codec in (None, "libx264", "libx265"):
            options |= {"tune": "zerolatency", "preset": settings.encoder_preset or "ultrafast"}
        relay = Relay(self._urls[0], settings.stall_timeout, self._ending)
        try:
            piping = starting_at(first, _FIRST_TIME) | {"flush_packets": "1", "write_index": "0"}
            container = av.open(relay, "w", _PIPE.muxer, container_options=piping)
            return relay, Tracks(container, _PIPE, info, settings, first, options)
        except BaseException:
            relay.close()
            raise

    def _give_up(self, relay: Relay) -> None:
        self._hang_up()
        self._has_failed = True
        if relay.exit_status == remux.WRONG_LOGIN and not self._has_worked:
            del self._urls[0]
            if not self._urls:
                raise VidhazeError(f"{self._name} refuses the user or the password. Check both.")
        elif not self._ending.is_set():
            # Some servers take a picture alone, so a rejected offer is next made the other way.
            self._is_mute = relay.exit_status == remux.REJECTED and not self._is_mute
            self._retry.failed(relay.fault)
