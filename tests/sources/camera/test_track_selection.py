import re
import subprocess

import av
import pytest

import vidhaze
from tests.support.live_cameras import WebFolder, free_port
from tests.support.running import Job
from tests.support.system import needs

SOURCES = "-f lavfi -i testsrc2=320x180:d=2 -f lavfi -i sine=d=2"


def ffmpeg(folder, options, *more):
    needs("ffmpeg")
    subprocess.run(["ffmpeg", "-v", "error", *options.split(), *more], cwd=folder, check=True)


@pytest.fixture
def film(tmp_path):
    """Return a Matroska file with video, two audio tracks and subtitles."""
    (tmp_path / "words.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nFog\n")
    ffmpeg(tmp_path, f"{SOURCES} -i words.srt -map 0 -map 1 -map 1 -map 2 -c:a aac film.mkv")
    return tmp_path / "film.mkv"


def losses(caplog):
    return [message for message in caplog.messages if message.startswith("Dropped from")]


def lists_both(warning):
    return "audio track 2 (aac)" in warning and "subtitle track 3" in warning


def test_a_loop_reports_the_tracks_that_it_drops(film, tmp_path, caplog):
    with Job(film, tmp_path / "out.mkv", loop=True) as job:
        job.more_frames(2)
    assert list(map(lists_both, losses(caplog))) == [True]


def test_a_url_reports_the_tracks_that_it_drops(film, tmp_path, caplog):
    with WebFolder(tmp_path) as web:
        vidhaze.run(f"http://127.0.0.1:{web.server_port}/film.mkv", tmp_path / "out.mkv")
    assert list(map(lists_both, losses(caplog))) == [True]


def test_each_live_output_reports_the_dropped_tracks_once(film, tmp_path, caplog):
    target = f"rtsp://127.0.0.1:{free_port()}/x"
    vidhaze.run(film, target, rtsp=0, record=tmp_path / "recorded", segment_seconds=1)
    assert list(map(lists_both, losses(caplog))) == [True] * 3


def test_only_one_hls_variant_is_downloaded_and_none_is_reported_as_dropped(tmp_path, caplog):
    variants = "-map 0 -map 1 -map 0 -map 1 -s:v:1 160x90 -g 5 -master_pl_name all.m3u8"
    pieces = "-hls_time 0.2 -hls_list_size 0 -var_stream_map"
    ffmpeg(tmp_path, f"{SOURCES} {variants} {pieces}", "v:0,a:0 v:1,a:1", "v%v-.m3u8")
    with WebFolder(tmp_path) as web:
        stats = vidhaze.run(f"http://127.0.0.1:{web.server_port}/all.m3u8", tmp_path / "out.mp4")
    assert stats.frames_in == 50
    assert ("/v0-9.ts" in web.asked, "/v1-9.ts" in web.asked) == (True, False)
    assert not losses(caplog)


def test_disabled_audio_is_not_reported_as_dropped(film, tmp_path, caplog):
    with WebFolder(tmp_path) as web:
        url = f"http://127.0.0.1:{web.server_port}/film.mkv"
        vidhaze.run(url, tmp_path / "out.mkv", audio=False, duration=0.2)
    with av.open(str(tmp_path / "out.mkv")) as written:
        assert [stream.type for stream in written.streams] == ["video"]
    (warning,) = losses(caplog)
    assert re.findall(r"track \d", warning) == ["track 3"]
