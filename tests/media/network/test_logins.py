import http.server
import re
import threading

import av
import pytest

import vidhaze
from tests.support.mediamtx import MediaMtx
from tests.support.numbered import write_numbered
from tests.support.rtmp_login import RtmpLogin
from tests.support.running import Job
from vidhaze.outputs.publishing import publisher

MD5, SHA = (f'Digest realm="camera", nonce="1f", algorithm={name}' for name in ("MD5", "SHA-256"))
OPENED = r"RTMP.*conn.* opened"


class RejectingHandler(http.server.BaseHTTPRequestHandler):
    """This handler answers every HTTP or RTSP request with 401 and the server's challenges."""

    def handle(self):
        while line := self.rfile.readline().split():
            headers = http.client.parse_headers(self.rfile)
            self.rfile.read(int(headers.get("Content-Length", 0)))
            lines = [f"{line[-1].decode()} 401 Unauthorized", f"CSeq: {headers['CSeq']}"]
            lines += [f"WWW-Authenticate: {challenge}" for challenge in self.server.challenges]
            self.wfile.write("\r\n".join([*lines, "Content-Length: 0", "", ""]).encode())


@pytest.fixture
def rejecting():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), RejectingHandler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("scheme", ["rtsp", "http"])
@pytest.mark.parametrize("challenges", [[SHA], [MD5, SHA], [MD5]], ids=["sha", "both", "md5"])
def test_an_unsupported_digest_is_not_reported_as_a_wrong_password(
    rejecting, scheme, challenges, tmp_path
):
    rejecting.challenges = challenges
    is_unsupported = SHA in challenges and av.__version__ < "19"
    message = (
        "SHA-256 Digest.*Python 3.12" if is_unsupported else "rejects the user name or password"
    )
    with pytest.raises(vidhaze.VidhazeError, match=message):
        vidhaze.run(
            f"{scheme}://admin:x@127.0.0.1:{rejecting.server_port}/live", tmp_path / "a.mp4"
        )


def test_an_unsupported_digest_is_also_recognized_on_a_publish_target(rejecting, tmp_path):
    rejecting.challenges = [SHA]
    clip = write_numbered(tmp_path / "clip.ts", 10)
    with pytest.raises(
        vidhaze.VidhazeError, match="SHA-256" if av.__version__ < "19" else "rejects"
    ):
        vidhaze.run(clip, f"rtsp://admin:x@127.0.0.1:{rejecting.server_port}/live", loop=True)


def test_an_rtmp_password_is_tried_as_typed_and_then_percent_decoded(tmp_path):
    clip = write_numbered(tmp_path / "clip.ts", 25)
    with RtmpLogin() as target, RtmpLogin() as camera:
        url = f"rtmp://admin:p@ss:!$&%41@127.0.0.1:{target.port}/live/yard"
        with Job(clip, url, loop=True) as job:
            job.until(lambda _: target.answers)
            assert target.was_given("admin", "p@ss:!$&%41")
            job.until(lambda _: target.was_given("admin", "p@ss:!$&A"))
        url = f"rtmp://admin@127.0.0.1:{camera.port}/live/yard"
        with Job(url, tmp_path / "out.mp4", camera_password="a b+c=") as job:
            job.until(lambda _: camera.was_given("admin", "a b+c="))


@pytest.mark.parametrize("password", ["a#b", "a/b", "a?b", "x" * 50])
def test_an_rtmp_password_that_ffmpeg_would_garble_is_rejected(password, tmp_path):
    url = f"rtmp://admin:{password}@127.0.0.1/live/yard"
    for names in (url, tmp_path / "out.mp4"), (write_numbered(tmp_path / "clip.ts", 1), url):
        with pytest.raises(vidhaze.UsageError, match=r"FFmpeg .* RTMP") as caught:
            vidhaze.run(*names)
        assert password not in str(caught.value)


def test_the_status_stays_degraded_if_an_rtmp_server_accepts_and_then_disconnects(
    tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(publisher, "_RTMP_AUTH_CHECK_SECONDS", 600)
    caplog.set_level("INFO", "vidhaze")
    clip = write_numbered(tmp_path / "clip.ts", 25, (160, 96))
    with (
        MediaMtx(tmp_path, ("admin", "right")) as server,
        Job(clip, server.url("live/yard", "rtmp", "admin:wrong"), loop=True) as job,
    ):
        # The first connection only probes the port, so this waits for two attempts to publish.
        job.until(lambda _: len(re.findall(OPENED, server.log)) > 2)
        seen = job.stats.frames_in
        job.until(lambda stats: stats.frames_in > seen + 15)
        assert job.stats.status == "degraded"
    assert "wrong password or path" in caplog.text
    assert caplog.text.count("Publishing to") <= 1
