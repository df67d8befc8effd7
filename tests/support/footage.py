"""Create test videos with the ffmpeg program, and inspect the contents of video files."""

import json
import shlex
import shutil
import subprocess

import av
import numpy as np
import pytest

from vidhaze.jobs.processor import Processor
from vidhaze.media.container import open_container
from vidhaze.media.file_checks import check_names
from vidhaze.media.processed import Processed
from vidhaze.outputs.file.create import create_video
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import Layer, resolve
from vidhaze.sources.file.open import open_video

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the package ffmpeg")

H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p"


def pattern(seconds=1, size="128x72", rate=25):
    return f"-f lavfi -i testsrc2=s={size}:r={rate}:d={seconds}"


def counter(seconds, rate=25):
    """Return ffmpeg input options for grey frames whose brightness encodes the frame number."""
    return (
        f"-f lavfi -i color=s=64x64:r={rate}:d={seconds},geq=lum=20+2*mod(N\\\\,100):cb=128:cr=128"
    )


def beep(at, seconds, rate=48000):
    """Return ffmpeg input options for silence with one 0.1 s beep that starts at `at` seconds."""
    wave = f"0.5*sin(4000*t)*between(t\\\\,{at}\\\\,{at + 0.1})"
    return f"-f lavfi -i aevalsrc={wave}:s={rate}:d={seconds}"


def ffmpeg(options, *paths):
    """Run ffmpeg with each {} in `options` replaced by one of `paths`, and return its stdout."""
    names = iter(paths)
    words = [f"file:{next(names)}" if word == "{}" else word for word in shlex.split(options)]
    done = subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-y", *words], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def make(path, options, *inputs):
    ffmpeg(f"{options} {{}}", *inputs, path)
    return path


def probe(path):
    command = ["ffprobe", "-v", "error", "-of", "json", "-show_streams", "-show_format"]
    return json.loads(subprocess.check_output([*command, "-show_chapters", f"file:{path}"]))


def streams(path, kind):
    return [stream for stream in probe(path)["streams"] if stream["codec_type"] == kind]


def settings_of(**values):
    return resolve(JobSettings, Layer(values))


def transcode(source, target, *, overwrite=False, **values):
    """Transcode `source` to `target` as a file job does, without the pipeline or dehazing.

    Frames go through the processor only if `values` sets a view.
    """
    settings = settings_of(strength=0, **values)
    check_names(str(source), [str(target)], overwrite=overwrite)
    with (
        open_video(str(source), settings) as items,
        create_video(str(target), items.info, settings, overwrite=overwrite) as output,
    ):
        process = Processor(settings).process if "view" in values else unprocessed
        for item in items:
            output.write(process(item) if isinstance(item, av.VideoFrame) else item)
    return target


def unprocessed(item):
    return Processed(item, item, item) if isinstance(item, av.VideoFrame) else item


def frames_of(path):
    with open_container(f"file:{path}") as container:
        return list(container.decode(video=0))


def times(path):
    # AVI stores no presentation times, and those that FFmpeg generates are a frame late.
    timestamp = "dts" if path.suffix == ".avi" else "pts"
    return np.array(
        [float(getattr(frame, timestamp) * frame.time_base) for frame in frames_of(path)]
    )


def numbers(path):
    """Return the frame numbers (modulo 100) of a video that was made with `counter`."""
    levels = (np.frombuffer(frame.planes[0], np.uint8)[0] for frame in frames_of(path))
    return [round((int(level) - 20) / 2) for level in levels]


def beeps(path, track=0):
    """Return the start time of each beep, in seconds after the first video frame."""
    loud = []
    with open_container(f"file:{path}") as container:
        to_mono = av.AudioResampler("flt", "mono")
        for decoded in container.decode(audio=track):
            for frame in to_mono.resample(decoded):
                samples = np.flatnonzero(np.abs(frame.to_ndarray()[0]) > 0.2)
                loud += list(decoded.time + samples / frame.sample_rate)
    loud = np.array(loud)
    return loud[np.diff(loud, prepend=-np.inf) > 0.2] - times(path)[0]


def packets_of(path, kind):
    with open_container(f"file:{path}") as container:
        return [bytes(packet) for packet in container.demux(**{kind: 0}) if packet.size]


def on_screen(path, index=0):
    """Return a frame in RGB as ffmpeg displays it: rotated, and with square pixels."""
    steps = f"select=eq(n\\\\,{index}),scale=iw*if(sar\\\\,sar\\\\,1):ih:flags=accurate_rnd"
    data = ffmpeg(f"-i {{}} -vf {steps} -frames:v 1 -pix_fmt rgb24 -c:v ppm -f rawvideo -", path)
    _, size, _, pixels = data.split(b"\n", 3)
    width, height = map(int, size.split())
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 3).astype(float)


def difference(first, second):
    """Return the mean absolute difference between two videos' first frames, in 8-bit levels.

    The frames are compared as ffmpeg displays them.
    """
    first, second = on_screen(first), on_screen(second)
    assert first.shape == second.shape
    return np.abs(first - second).mean()


def write_frames(path, frames, codec="ffv1", display_matrix=None):
    """Encode PyAV frames to a file, for test videos that the ffmpeg program cannot make.

    The frames' timestamps are in milliseconds.
    """
    with av.open(f"file:{path}", "w") as container:
        stream = container.add_stream(codec, 25)
        context, first = stream.codec_context, frames[0]
        context.width, context.height = first.width, first.height
        context.pix_fmt, context.time_base = first.format.name, first.time_base
        stream.set_display_matrix(display_matrix)
        for frame in [*frames, None]:
            container.mux(stream.encode(frame))
    return path


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
