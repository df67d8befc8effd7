"""A camera as one endless source, however often it goes away."""

import contextlib
import logging
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import replace

import av
from av.error import ExitError, HTTPError, InvalidDataError

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.network import causes
from vidhaze.media.network.causes import REFUSED, CameraError
from vidhaze.media.network.retry import Retry
from vidhaze.media.source import Item, SourceInfo
from vidhaze.media.threads import free_filter_graphs
from vidhaze.pipeline.stats import Counters
from vidhaze.settings.live import Live
from vidhaze.sources.camera.connection import Connection, connect
from vidhaze.sources.camera.copier import CopyRequest
from vidhaze.sources.camera.inputs import CameraInput, OpenAttempt
from vidhaze.sources.camera.key_frames import NoPictureError, UndecodableError
from vidhaze.sources.splice import Splice

_log = logging.getLogger(__name__)

_FAULTS = (av.FFmpegError, NoPictureError)
_SILENT = (ExitError, TimeoutError, NoPictureError)
_REMEDIES = {
    causes.UNKNOWN_DIGEST: causes.DIGEST_REMEDY,
    causes.TLS_FAILED: "Name its signer in SSL_CERT_FILE, or set camera_tls_verify to false.",
}


class Camera:
    """It reconnects for ever, and ends only when `ending` is set."""

    def __init__(
        self,
        camera: CameraInput,
        settings: Live,
        splice: Splice,
        counters: Counters,
        ending: threading.Event,
        copying: CopyRequest | None = None,
    ) -> None:
        self._input, self._settings, self._splice = camera, settings, splice
        self._counters, self._ending, self._copying = counters, ending, copying
        self._retry = Retry(camera.name)
        self._proven: OpenAttempt | None = None
        self._has_connected = self._is_audio_refused = self._is_polling = False

    @property
    def info(self) -> SourceInfo:
        return self._splice.info

    def __iter__(self) -> Generator[Item, None, None]:
        next_poll = 0.0
        while not self._ending.wait(max(self._retry.seconds_left, next_poll - time.monotonic())):
            asked_at = time.monotonic()
            try:
                with contextlib.ExitStack() as stack:
                    connection = self._connect(stack)
                    stack.callback(self._note_loss)  # before closing, which may stall
                    yield from self._join(connection)
                if connection.is_snapshot:
                    next_poll = asked_at + 1 / self._settings.snapshot_rate
                    continue
                if connection.is_finite and not self._settings.loop:
                    return
                reason = "the stream has ended"
            except _FAULTS as error:
                reason = causes.cause_of(error, self._input.url, self._settings.stall_timeout)
                if self._proven is None and (fatal := self._fatal_error(error, reason)):
                    raise fatal from None  # FFmpeg's error holds the password
            if not self._ending.is_set():
                self._counters.fault = reason
                self._counters.connected = self._is_polling = False
                self._retry.failed(reason, _REMEDIES.get(reason, ""))

    def _connect(self, stack: contextlib.ExitStack) -> Connection:
        """Try each attempt until one gives a frame. If none does, the first fault is raised."""
        if self._proven and self._input.find_again:
            with contextlib.suppress(CameraError):  # opening it where it was will tell why
                self._input = self._input.find_again()
        faults: list[Exception] = []
        refused: dict[str, Exception] = {}
        name, timeout = self._input.name, self._settings.stall_timeout
        for attempt in sorted(self._input.attempts, key=lambda attempt: attempt != self._proven):
            if attempt.address in refused:
                continue  # cameras lock an account after a few wrong passwords
            if attempt.format == "mjpeg" and faults and isinstance(faults[0], HTTPError | EOFError):
                continue  # There was no response body, so another demuxer cannot help.
            try:
                connecting = connect(attempt, name, timeout, self._ending, self._copying)
                connection = stack.enter_context(connecting)
            except REFUSED as error:
                refused[attempt.address] = error.with_traceback(None)
            except _FAULTS as error:
                faults.append(error.with_traceback(None))
                stalled = attempt == self._proven and isinstance(error, _SILENT)
                is_down = stalled or self._is_polling or isinstance(error, ConnectionError)
                transport_works = isinstance(error, UndecodableError) and not self._input.is_device
                if is_down or transport_works or self._ending.is_set():
                    break  # None of these is a reason to settle for a worse attempt.
            else:
                self._proven = attempt
                return connection
        raise [*faults, *refused.values()][0]

    def _join(self, connection: Connection) -> Iterator[Item]:
        name = self._input.name
        if connection.is_snapshot:
            connection.info = replace(connection.info, rate=self._settings.snapshot_rate)
        if not self._is_polling:
            _log.info("Connected to %s: %s.", name, connection.mode)
            self._retry.succeeded()
            if self._has_connected:
                self._counters.reconnects += 1
                free_filter_graphs()
        if connection.is_audio_refused and not self._is_audio_refused:
            _log.warning("%s refused the audio. Continuing with video only.", name)
        self._is_audio_refused = connection.is_audio_refused
        self._has_connected, self._is_polling = True, connection.is_snapshot
        self._counters.connected, self._counters.fault = True, None
        arrival_of = None if connection.is_recorded else connection.arrival_of
        try:
            yield from self._splice.join(name, connection, self._ending, arrival_of)
        except InvalidDataError:
            if connection.format == "mpjpeg" and self._proven:  # The framing broke after one part.
                self._proven = self._proven.as_raw_mjpeg()
            raise

    def _note_loss(self) -> None:
        self._counters.connected = self._is_polling or self._ending.is_set()

    def _fatal_error(self, error: Exception, cause: str) -> VidhazeError | None:
        """The error to end with, if a camera that has never worked will not start to by itself."""
        name = self._input.name
        if isinstance(error, REFUSED):
            usual = "Give both in the URL, or the password in VIDHAZE_CAMERA_PASSWORD."
            message = f"{name} {cause.removeprefix('it ')}. {_REMEDIES.get(cause, usual)}"
            return CameraError(message, cause)
        if isinstance(error, av.error.ProtocolNotFoundError):
            return UsageError(f"PyAV cannot open URLs like {name}. Try rtsp, http, rtmp or udp.")
        if self._input.is_device and not self._ending.is_set():
            return CameraError(
                f"the webcam {name} does not start: {cause}. {_remedy(error)}", cause
            )
        return None


def _remedy(error: Exception) -> str:
    """For a webcam."""
    if isinstance(error, PermissionError):
        return "Allow this user to use it: on Linux, join the group `video`."
    return "Close other programs that use it, and check that this one may use cameras."
