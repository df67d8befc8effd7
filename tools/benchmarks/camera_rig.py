"""Simulate 720p RTSP cameras whose clip can be switched, and viewers that count their frames."""

import contextlib
import itertools
import subprocess
import time
from types import SimpleNamespace
from urllib.parse import urlsplit

import av

from tests.support.rtsp_client import RtspClient
from tests.support.scripted_camera import ScriptedCamera, Send, audio, fragments, video
from tests.support.weather_camera import units_of

RATE, GOP = 15, 30
_TICKS_PER_FRAME = 90_000 // RATE


def encode_clip(source, path):
    """Encode 8 s of `source` to `path` as a camera would, and return each frame's NAL units.

    The H.264 stream has 2 Mbit/s, no B-frames, a GOP of 2 seconds, and some added noise.
    """
    video_options = f"-t 8 -an -vf fps={RATE},scale=1280:720,noise=alls=3:allf=t -pix_fmt yuv420p"
    codec_options = f"-c:v libx264 -preset veryfast -bf 0 -g {GOP} -sc_threshold 0 -b:v 2M"
    command = ["ffmpeg", "-v", "error", "-nostdin", "-stream_loop", "-1", "-i", source]
    subprocess.run([*command, *video_options.split(), *codec_options.split(), path], check=True)
    with av.open(str(path)) as file:
        return [units_of(bytes(packet)) for packet in file.demux() if packet.size]


class Cameras(ScriptedCamera):
    """`Cameras` is an RTSP server on which each connection acts as a separate camera.

    After `clip` is reassigned, every camera switches to the new clip at its next keyframe.
    """

    request_queue_size = 128

    def __init__(self, clip, *, has_audio):
        self.clip = clip
        super().__init__(
            video(clip)._replace(script=self._frames), *([audio()] if has_audio else [])
        )

    def _frames(self):
        for number in itertools.count():
            if number % GOP == 0:
                clip = self.clip
            parts = [part for unit in clip[number % len(clip)] for part in fragments(unit, "h264")]
            yield Send(number / RATE, number / RATE, parts)


class Viewer(RtspClient):
    """A `Viewer` is an RTSP client that counts received and missing frames without decoding.

    It detects missing frames from gaps in the RTP timestamps.
    """

    def __init__(self, url, *, has_audio):
        address = urlsplit(url)
        super().__init__(
            SimpleNamespace(host=address.hostname, port=address.port, url=lambda _: url)
        )
        self.frames = self.missing = self.bytes = 0
        self._timestamp, self._data, self._keepalive_at = None, b"", time.monotonic() + 20
        if has_audio:
            self.ask("SETUP", "/audio", Transport="RTP/AVP/TCP;unicast;interleaved=2-3")
        self.play()
        self.socket.setblocking(False)

    def read(self):
        with contextlib.suppress(BlockingIOError):
            while data := self._incoming.read1(1 << 20):
                self._data, self.bytes = self._data + data, self.bytes + len(data)
        data, start = self._data, 0
        while (end := start + 4 + int.from_bytes(data[start + 2 : start + 4])) <= len(data):
            if data[start + 1] == 0 and data[start + 5] & 0x80:
                self._count_frame(int.from_bytes(data[start + 8 : start + 12]))
            start = end
        self._data = data[start:]
        if time.monotonic() > self._keepalive_at:
            # An empty receiver report keeps the session open.
            self._keepalive_at += 20
            self.socket.sendall(b"$\1\0\x08\x80\xc9\0\1" + bytes(4))

    def _count_frame(self, timestamp):
        if self._timestamp is not None:
            self.missing += max(
                round((timestamp - self._timestamp) % 2**32 / _TICKS_PER_FRAME) - 1, 0
            )
        self._timestamp, self.frames = timestamp, self.frames + 1


def watch(viewers, seconds):
    """Keep reading the streams of all `viewers` for `seconds`."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(0.2)
        for viewer in viewers:
            viewer.read()
