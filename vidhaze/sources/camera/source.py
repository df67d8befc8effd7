"""Present a camera as one continuous source that reconnects after every failure."""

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
from vidhaze.media.network.causes import AUTH_ERRORS, CameraError
from vidhaze.media.network.retry import Retry
from vidhaze.media.source import Item, SourceInfo
from vidhaze.media.threads import free_filter_graphs
from vidhaze.pipeline.stats import Counters
from vidhaze.settings.live import Live
from vidhaze.sources.camera.connection import Connection, connect
from vidhaze.sources.camera.copier import CopyRequest
from vidhaze.sources.camera.inputs import CameraInput, OpenAttempt
from vidhaze.sources.camera.key_frames import NoVideoError, UndecodableError
from vidhaze.sources.splice import Splice

_log = logging.getLogger(__name__)

_CONNECTION_ERRORS = (av.FFmpegError, NoVideoError)
_STALL_ERRORS = (ExitError, TimeoutError, NoVideoError)
_REMEDIES = {
    causes.UNSUPPORTED_DIGEST: causes.DIGEST_REMEDY,
    causes.TLS_FAILED: "Set SSL_CERT_FILE to its CA certificate, or camera_tls_verify to false.",
}


class Camera:
    """A `Camera` yields a camera's frames and audio, and reconnects until `stop_event` is set.

    If the URL points to a video file, iteration stops at the file's end, unless `loop` is set. A
    snapshot URL is polled. Rejected credentials, an unknown protocol or a webcam that does not
    start raise an error, but only if the camera has never connected.
    """

    def __init__(
        self,
        camera: CameraInput,
        settings: Live,
        splice: Splice,
        counters: Counters,
        stop_event: threading.Event,
        copying: CopyRequest | None = None,
    ) -> None:
        self._input, self._settings, self._splice = camera, settings, splice
        self._counters, self._stop_event, self._copying = counters, stop_event, copying
        self._retry = Retry(camera.name)
        self._working_attempt: OpenAttempt | None = None
        """This is the attempt that last delivered a frame. It is tried first when reconnecting."""
        self._has_connected = self._is_audio_refused = self._is_polling = False

    @property
    def info(self) -> SourceInfo:
        return self._splice.info

    def __iter__(self) -> Generator[Item, None, None]:
        next_poll = 0.0
        while not self._stop_event.wait(
            max(self._retry.seconds_left, next_poll - time.monotonic())
        ):
            requested_at = time.monotonic()
            try:
                with contextlib.ExitStack() as stack:
                    connection = self._connect(stack)
                    # This runs before the connection closes, which may stall.
                    stack.callback(self._mark_disconnected)
                    yield from self._join(connection)
                if connection.is_snapshot:
                    next_poll = requested_at + 1 / self._settings.snapshot_rate
                    continue
                if connection.is_finite and not self._settings.loop:
                    return
                reason = "the stream has ended"
            except _CONNECTION_ERRORS as error:
                reason = causes.cause_of(error, self._input.url, self._settings.stall_timeout)
                if self._working_attempt is None and (fatal := self._fatal_error(error, reason)):
                    raise fatal from None  # FFmpeg's error contains the password.
            if not self._stop_event.is_set():
                self._counters.failure_reason = reason
                self._counters.connected = self._is_polling = False
                self._retry.failed(reason, _REMEDIES.get(reason, ""))

    def _connect(self, stack: contextlib.ExitStack) -> Connection:
        """Return a connection from the first open attempt that delivers a frame.

        If all attempts fail, raise the first error. An authentication error is raised only if there
        was no other kind of error.
        """
        if self._working_attempt and self._input.find_again:
            # If the webcam is not found, opening its old address reports the reason.
            with contextlib.suppress(CameraError):
                self._input = self._input.find_again()
        errors: list[Exception] = []
        auth_errors: dict[str, Exception] = {}
        name, timeout = self._input.name, self._settings.stall_timeout
        for attempt in sorted(
            self._input.attempts, key=lambda attempt: attempt != self._working_attempt
        ):
            if attempt.address in auth_errors:
                continue  # Cameras lock an account after a few wrong passwords.
            if attempt.format == "mjpeg" and errors and isinstance(errors[0], HTTPError | EOFError):
                continue  # There was no response body, so another demuxer cannot help.
            try:
                connecting = connect(attempt, name, timeout, self._stop_event, self._copying)
                connection = stack.enter_context(connecting)
            except AUTH_ERRORS as error:
                auth_errors[attempt.address] = error.with_traceback(None)
            except _CONNECTION_ERRORS as error:
                errors.append(error.with_traceback(None))
                stalled = attempt == self._working_attempt and isinstance(error, _STALL_ERRORS)
                is_down = stalled or self._is_polling or isinstance(error, ConnectionError)
                transport_works = isinstance(error, UndecodableError) and not self._input.is_device
                if is_down or transport_works or self._stop_event.is_set():
                    break  # A less preferred attempt would not help in any of these cases.
            else:
                self._working_attempt = attempt
                return connection
        raise errors[0] if errors else next(iter(auth_errors.values()))

    def _join(self, connection: Connection) -> Iterator[Item]:
        name = self._input.name
        if connection.is_snapshot:
            connection.info = replace(connection.info, rate=self._settings.snapshot_rate)
        if not self._is_polling:
            _log.info("Connected to %s: %s.", name, connection.summary)
            self._retry.succeeded()
            if self._has_connected:
                self._counters.reconnects += 1
                free_filter_graphs()
        if connection.is_audio_rejected and not self._is_audio_refused:
            _log.warning("%s rejected the request for audio. Continuing with video only.", name)
        self._is_audio_refused = connection.is_audio_rejected
        self._has_connected, self._is_polling = True, connection.is_snapshot
        self._counters.connected, self._counters.failure_reason = True, None
        arrival_of = None if connection.is_recorded else connection.arrival_of
        try:
            yield from self._splice.join(name, connection, self._stop_event, arrival_of)
        except InvalidDataError:
            # The multipart framing broke after one part, so use the raw MJPEG demuxer next.
            if connection.format == "mpjpeg" and self._working_attempt:
                self._working_attempt = self._working_attempt.as_raw_mjpeg()
            raise

    def _mark_disconnected(self) -> None:
        self._counters.connected = self._is_polling or self._stop_event.is_set()

    def _fatal_error(self, error: Exception, cause: str) -> VidhazeError | None:
        """Return the error that should end the run, or None if retrying may help.

        This applies only to a camera that has never connected.
        """
        name = self._input.name
        if isinstance(error, AUTH_ERRORS):
            default_remedy = "Put both in the URL, or put the password in VIDHAZE_CAMERA_PASSWORD."
            message = f"{name} {cause.removeprefix('it ')}. {_REMEDIES.get(cause, default_remedy)}"
            return CameraError(message, cause)
        if isinstance(error, av.error.ProtocolNotFoundError):
            return UsageError(f"PyAV cannot open URLs like {name}. Try rtsp, http, rtmp or udp.")
        if self._input.is_device and not self._stop_event.is_set():
            return CameraError(
                f"the webcam {name} does not start: {cause}. {_webcam_remedy(error)}", cause
            )
        return None


def _webcam_remedy(error: Exception) -> str:
    """Return advice for the user about a webcam that failed to open with this error."""
    if isinstance(error, PermissionError):
        return "Give this user access to it. On Linux, join the group `video`."
    return "Close other programs that use it, and check that vidhaze has camera permission."
