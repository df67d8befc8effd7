import os
import subprocess
import threading

import pytest

from tests.support.footage import (
    H264,
    beep,
    ffmpeg,
    make,
    needs_ffmpeg,
    pattern,
    streams,
    times,
    transcode,
    warnings_in,
)
from tests.support.running import Command

pytestmark = needs_ffmpeg


def raw(path):
    return ffmpeg("-i {} -f rawvideo -", path)


@pytest.mark.parametrize(
    "name", ["yuv420p", "yuvj422p", "yuv444p", "yuv420p10le", "gray", "gray16le"]
)
def test_every_sample_and_the_header_come_through(tmp_path, name):
    options = f"{pattern(0.2, rate='30000/1001')} -vf scale=65:37,setsar=4/3 -pix_fmt {name}"
    source = make(tmp_path / "in.y4m", f"{options} -strict -1")
    result = transcode(source, tmp_path / "out.y4m")
    assert raw(result) == raw(source)
    for field in ("pix_fmt", "r_frame_rate", "sample_aspect_ratio", "color_range"):
        assert streams(result, "video")[0][field] == streams(source, "video")[0][field]


def test_the_audio_is_listed_as_dropped(tmp_path, caplog):
    source = make(tmp_path / "in.mp4", f"{pattern(0.2)} {beep(0, 0.2)} {H264}")
    result = transcode(source, tmp_path / "out.y4m")
    assert warnings_in(caplog) == [f"Dropped from {result}: audio track 1 (aac)."]


def test_a_pipe_in_and_a_pipe_out(tmp_path):
    source = make(tmp_path / "in.y4m", f"{pattern()} -pix_fmt yuv420p")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with Command("run", "-", "-o", "-", "--strength", 0, **pipes) as run:
        (tmp_path / "out.y4m").write_bytes(run.process.communicate(source.read_bytes())[0])
        assert run.status() == 0
    assert raw(tmp_path / "out.y4m") == raw(source)


def test_a_closed_pipe_ends_the_run_quietly(tmp_path):
    source = make(tmp_path / "in.mp4", f"{pattern(10)} {H264}")
    with Command("run", source, "-o", "-", stdout=subprocess.PIPE) as run:
        assert run.process.stdout.read(9) == b"YUV4MPEG2"
        run.process.stdout.close()
        assert (run.status(), run.stderr) == (0, "")


def test_a_named_pipe_is_read_once(tmp_path):
    data, pipe = make(tmp_path / "in.y4m", pattern()).read_bytes(), tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    assert len(times(transcode(pipe, tmp_path / "out.mp4"))) == 25
