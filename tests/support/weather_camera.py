"""Provide a camera that a test switches between fog and clear weather, and check the output."""

import contextlib
import functools
import itertools
import re
from fractions import Fraction

import av
import numpy as np

from tests.support.numbered import frames_of, number_of, numbered_frame
from tests.support.scripted_camera import (
    AUDIO_PACKET_SECONDS,
    ScriptedCamera,
    Send,
    audio,
    fragments,
    video,
)
from tests.support.street import foggy, shot

RATE, GOP, SIZE = 25, 10, (320, 180)
_SAMPLE_RATE, _PACKET_SAMPLES, _BEEP_PACKETS = 8000, 160, 5
_SILENCE = b"\xd5" * _PACKET_SAMPLES
_PITCHES = range(400, 3000, 20)
"""Each GOP's beep has the next of these frequencies in Hz, which repeat after 52 seconds."""
DISTINCT_BEEPS = len(_PITCHES)


@functools.cache
def view(is_foggy):
    return foggy(40, size=SIZE) if is_foggy else shot(light="sunny", size=SIZE).clear


def units_of(annex_b):
    return re.split(b"\x00{2,3}\x01", annex_b)[1:]


class WeatherCamera(ScriptedCamera):
    """A `WeatherCamera` streams numbered frames, with a beep of rising pitch at every tenth frame.

    Its H.264 is High profile, unlike vidhaze's own, so a decoder has to follow each switch between
    copied and encoded video. `alter` may change the NAL units of each frame before they are sent.
    """

    def __init__(self, codec="h264", gop=GOP, parameters="", alter=lambda units: units):
        self.is_foggy, self.size = False, SIZE
        """Changes to `is_foggy` and `size` take effect at the next keyframe."""
        self.sent, self.foggy_frames = {}, []
        self._codec, self._gop, self._parameters, self.alter = codec, gop, parameters, alter
        # Render and cache both views now, so that streaming does not stall on them.
        view(False)
        view(True)
        headers = units_of(bytes(self._encode(self._encoder(SIZE), 0, False, flush=True)[0]))
        super().__init__(video([alter(headers)], codec)._replace(script=self._video), _beeps())

    def _encoder(self, size):
        is_h265 = self._codec == "h265"
        encoder = av.CodecContext.create("libx265" if is_h265 else "libx264", "w")
        (encoder.width, encoder.height), encoder.pix_fmt = size, "yuv420p"
        encoder.time_base, encoder.framerate = Fraction(1, RATE), Fraction(RATE)
        own = f"keyint={self._gop}:min-keyint={self._gop}:scenecut=0:repeat-headers=1"
        own += ":log-level=none:pools=none" if is_h265 else ""
        own = {"x265-params" if is_h265 else "x264-params": own + self._parameters}
        encoder.options = {"preset": "superfast", "tune": "zerolatency", **own}
        encoder.thread_count = 1
        return encoder

    def _encode(self, encoder, number, is_foggy, *, flush=False):
        frame = numbered_frame(number, SIZE, RATE, view(is_foggy))
        return encoder.encode(frame) + (encoder.encode(None) if flush else [])

    def _video(self):
        encoder, first = None, -(-len(self.sent) // self._gop) * self._gop
        for count in itertools.count():
            if count % self._gop == 0:
                is_foggy = self.is_foggy
                if not encoder or (encoder.width, encoder.height) != self.size:
                    encoder = self._encoder(self.size)
            if is_foggy:
                self.foggy_frames.append(first + count)
            for packet in self._encode(encoder, first + count, is_foggy):
                units = self.sent[packet.pts] = self.alter(units_of(bytes(packet)))
                parts = [part for unit in units for part in fragments(unit, self._codec)]
                yield Send(count / RATE, (packet.pts - first) / RATE, parts)


@functools.cache
def _beep(number):
    """Return the packets of a square wave in A-law."""
    samples = np.arange(_BEEP_PACKETS * _PACKET_SAMPLES).reshape(_BEEP_PACKETS, -1)
    is_low = 2 * _PITCHES[number] * samples // _SAMPLE_RATE % 2
    return [bytes(packet) for packet in np.where(is_low, 0x20, 0xA0).astype(np.uint8)]


def _beeps():
    tone, per_gop = audio(), round(GOP / RATE / AUDIO_PACKET_SECONDS)

    def script():
        for n, send in enumerate(tone.script()):
            number, packet = divmod(n, per_gop)
            payload = _beep(number % DISTINCT_BEEPS)[packet] if packet < _BEEP_PACKETS else _SILENCE
            yield send._replace(payloads=[payload])

    return tone._replace(script=script)


def slices_of(path):
    """Return the last slice of each video packet in an MP4 file."""
    slices = []
    with av.open(str(path)) as container:
        for packet in filter(lambda each: each.size, container.demux(video=0)):
            data = bytes(packet)
            while len(data) > (end := 4 + int.from_bytes(data[:4])):
                data = data[end:]
            slices.append(data[4:])
    return slices


def copied_in(path, camera):
    """Return the number of each frame in the file, and whether it is the camera's own packet."""
    numbers = map(number_of, frames_of(path))
    slices = zip(numbers, slices_of(path), strict=True)
    return [(number, data == camera.sent[number][-1]) for number, data in slices]


def beeps_in(path):
    """Return the GOP number and the time of each complete beep in a file that may be growing.

    The number is derived from the pitch, modulo `DISTINCT_BEEPS`, so that a beep cannot be mistaken
    for its neighbour.
    """
    times, samples = [[]], [[]]
    with contextlib.suppress(av.FFmpegError, IndexError), av.open(str(path)) as container:
        for frame in container.decode(audio=0):
            times.append(frame.time + np.arange(frame.samples) / _SAMPLE_RATE)
            samples.append(frame.to_ndarray()[0])
    times, samples = np.concatenate(times), np.concatenate(samples)
    # The threshold is well above the noise that AAC spreads before a sudden onset.
    loud, beeps = np.flatnonzero(np.abs(samples) > 0.3), []
    for run in np.split(loud, np.flatnonzero(np.diff(loud) > 0.1 * _SAMPLE_RATE) + 1):
        if len(run) and run[-1] - run[0] > 0.95 * _BEEP_PACKETS * _PACKET_SAMPLES:
            pitch = np.abs(np.fft.rfft(samples[run[0] : run[-1]], _SAMPLE_RATE)).argmax()
            beeps.append((round((pitch - _PITCHES.start) / _PITCHES.step), float(times[run[0]])))
    return beeps


def sync_errors(path):
    """Return the number of each beep's GOP, and the seconds from that GOP's start to the beep.

    GOP 0 is left out, because FFmpeg gives the first frame of a connection no timestamp.
    """
    starts, errors = {number_of(frame): frame.time for frame in frames_of(path)}, []
    first = min(starts)
    for remainder, time in beeps_in(path):
        expected = (first + (time - starts[first]) * RATE) / GOP
        number = remainder + DISTINCT_BEEPS * round((expected - remainder) / DISTINCT_BEEPS)
        if number and number * GOP in starts:
            errors.append((number, time - starts[number * GOP]))
    return errors
