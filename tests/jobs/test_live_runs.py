import itertools
import threading
import urllib.error
import urllib.request
import zlib
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import av
import cv2
import numpy as np
import pytest

import vidhaze
from tests.support.live_cameras import GstServer, MjpegCamera, free_port, pattern
from tests.support.numbered import frames_of, numbered_image, numbers_in, write_numbered
from tests.support.running import TIMEOUT, Job, wait_until
from tests.support.web_client import post, rgb_of
from vidhaze.jobs.plan import make_plan
from vidhaze.jobs.servers import open_servers
from vidhaze.jobs.video import VideoJob
from vidhaze.settings.declaration import JobSettings


@pytest.fixture
def clip(tmp_path):
    return write_numbered(tmp_path / "clip.ts", 15)


def fetch(url):
    try:
        with urllib.request.urlopen(url, timeout=TIMEOUT) as answer:
            return answer.status, answer.read()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, b""


def watch(url):
    return av.open(url, options={"rtsp_transport": "tcp", "probesize": "32"}, timeout=TIMEOUT)


def test_a_loop_has_continuous_timestamps_until_its_duration(clip, tmp_path):
    stats = vidhaze.run(clip, tmp_path / "out.mp4", loop=True, duration=2)
    numbers = numbers_in(tmp_path / "out.mp4")
    times = [frame.time for frame in frames_of(tmp_path / "out.mp4")]
    assert len(numbers) == stats.frames_out <= 25 * stats.seconds + 2
    assert stats.seconds >= 2
    assert any(later < earlier for earlier, later in itertools.pairwise(numbers))
    assert times == sorted(set(times))


def test_a_file_that_is_watched_is_paced_and_still_loses_no_frame(clip, tmp_path):
    stats = vidhaze.run(clip, tmp_path / "out.mp4", rtsp=0)
    assert numbers_in(tmp_path / "out.mp4") == list(range(15))
    assert stats.seconds > 0.5


def test_stopping_a_file_job_is_an_error_and_leaves_no_result(clip, tmp_path):
    (stop := threading.Event()).set()
    with pytest.raises(vidhaze.VidhazeError, match="stopped before the end"):
        vidhaze.run(clip, tmp_path / "out.mp4", rtsp=0, stop=stop)
    assert not (tmp_path / "out.mp4").exists()


def test_joined_streams_of_two_sizes_give_no_green_stripe(clip, tmp_path):
    larger = write_numbered(tmp_path / "larger.ts", 15, (480, 360))
    (joined := tmp_path / "joined.ts").write_bytes(larger.read_bytes() + clip.read_bytes())
    vidhaze.run(joined, tmp_path / "out.mp4", live=True, strength=0)
    last = frames_of(tmp_path / "out.mp4")[-1].to_ndarray(format="bgr24")
    assert np.ptp(last, axis=2).max() < 10


def test_an_image_with_no_file_to_write_is_shown(tmp_path):
    cv2.imwrite(str(still := tmp_path / "still.png"), numbered_image(1, (321, 181)))
    port = free_port()
    with Job(still, web=port) as job:
        job.more_frames(2)
        _, jpeg = fetch(f"http://127.0.0.1:{port}/snapshot.jpg")
    assert cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR).shape == (181, 321, 3)


def test_viewers_stay_while_the_camera_comes_and_goes():
    web, rtsp = free_port(), free_port()
    with GstServer() as camera, Job(camera.url(), web=web, rtsp=rtsp) as job:
        job.until(lambda stats: not stats.connected)
        assert fetch(f"http://127.0.0.1:{web}/")[0] == 200
        assert fetch(f"http://127.0.0.1:{web}/healthz")[0] == 503
        camera.start()
        job.more_frames(2)
        assert fetch(f"http://127.0.0.1:{web}/healthz")[0] == 200
        with watch(f"rtsp://127.0.0.1:{rtsp}/live") as viewer:
            frames = viewer.decode(video=0)
            assert next(frames).width == 320
            camera.kill()
            camera.start(pattern((480, 270)))
            assert any(frame.width == 480 for frame in itertools.islice(frames, 2000))
    assert job.stats.reconnects == 1


def test_cameras_share_servers_and_stop_one_by_one(clip):
    settings = JobSettings(loop=True, rtsp=0, web=0)
    stops = {"yard": threading.Event(), "gate": threading.Event()}
    with open_servers(settings) as servers, ThreadPoolExecutor() as pool:
        plan = make_plan(str(clip), [], settings, overwrite=False)
        jobs = {name: VideoJob(name, plan, servers) for name in stops}
        runs = {name: pool.submit(job.run, stops[name]) for name, job in jobs.items()}
        try:
            wait_until(lambda: all(job.stats().frames_out for job in jobs.values()))
            stops["yard"].set()
            assert runs["yard"].result(TIMEOUT).frames_out
            with watch(servers.rtsp.url("gate")) as viewer:
                assert next(viewer.decode(video=0)).width == 320
        finally:
            for stop in stops.values():
                stop.set()


def test_a_retention_limit_spares_another_sources_recordings_in_the_same_folder(tmp_path):
    folder = tmp_path / "recorded"
    gate, yard = (write_numbered(tmp_path / name, 10) for name in ("gate.mp4", "yard.mp4"))
    vidhaze.run(gate, record=folder)
    gates = set(folder.iterdir())
    for _ in range(2):
        vidhaze.run(yard, record=folder, keep_gb=1e-9)
    assert gates < set(folder.iterdir())
    assert len(set(folder.iterdir()) - gates) == 1


def test_a_view_reaches_only_its_viewer_and_a_strength_reaches_all(tmp_path, caplog):
    caplog.set_level("INFO", "vidhaze")
    clip, out = write_numbered(tmp_path / "clip.ts", 1), tmp_path / "out.mp4"
    web = SimpleNamespace(host="127.0.0.1", port=free_port())
    haze = {"preset": "modified-dc", "airlight": "255,255,255"}
    with Job(clip, out, loop=True, web=web.port, **haze) as job:
        job.more_frames(2)
        for view, width in ("side-by-side", 640), ("depth", 320):
            url = f"http://127.0.0.1:{web.port}/snapshot.jpg?view={view}"
            jpeg = wait_until(lambda url=url: fetch(url)[1])
            assert rgb_of(jpeg).shape == (180, width, 3)
        # A map has colour, and the clip has none.
        assert np.ptp(rgb_of(jpeg), axis=2).mean() > 50
        assert post(web, {"strength": 0}).status == 200
        job.more_frames(40)
    original, *written = (f.to_ndarray(format="bgr24") for f in frames_of(clip) + frames_of(out))
    assert max(np.ptp(image, axis=2).mean() for image in written) < 20
    assert cv2.absdiff(written[0], original).mean() > 5 > cv2.absdiff(written[-1], original).mean()
    assert "The page at 127.0.0.1 set strength from 1.0 to 0.0, for every output." in caplog.text


def test_a_recording_keeps_the_name_that_earlier_releases_gave_it(tmp_path):
    with MjpegCamera() as camera:
        url = f"{camera.url}/a7Xq9?loginpas=one&pwd=two"
        with Job(url, record=tmp_path) as job:
            job.more_frames(2)
    code = zlib.crc32(url.replace("two", "***").encode())
    assert [path.name[:21] for path in tmp_path.iterdir()] == [f"vidhaze-live-{code:08x}"]
