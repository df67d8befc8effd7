"""Check TLS certificate handling: PyAV 19 verifies certificates, and PyAV 18 does not."""

import contextlib
import subprocess

import pytest

from tests.support.live_cameras import GstServer, WebFolder, receiving
from tests.support.numbered import frames_of, numbers_in, write_numbered
from tests.support.running import Job
from tests.support.system import needs
from tests.support.tls import TlsFront
from vidhaze import run
from vidhaze.media.network.tls import CHECKS_CERTIFICATES

ENCRYPTED = "-hls_enc", "1", "-hls_enc_key", "0123456789abcdef"


def test_a_factory_certificate_needs_verification_off_or_causes_a_warning(tmp_path, caplog):
    with GstServer().start() as camera, TlsFront(camera.port, tmp_path, "DNS:factory") as front:
        url = f"rtsps://127.0.0.1:{front.port}/stream"
        with Job(url, tmp_path / "unchecked.mp4", camera_tls_verify=False) as job:
            job.more_frames(2)
        assert "certificate" not in caplog.text
        with Job(url, tmp_path / "checked.mp4") as job:
            job.until(lambda stats: stats.status in ("ok", "down"))
    assert (job.stats.frames_in == 0) == CHECKS_CERTIFICATES
    assert ("or camera_tls_verify to false" in caplog.text) == CHECKS_CERTIFICATES
    assert ("is not checked" in caplog.text) != CHECKS_CERTIFICATES


@pytest.fixture
def site(tmp_path):
    """Serve the temporary folder over HTTPS, and yield its URL and the certificate's path."""
    with WebFolder(tmp_path) as web, TlsFront(web.server_port, tmp_path) as front:
        yield f"https://127.0.0.1:{front.port}", front.certificate


def write_hls(folder, *options):
    clip = write_numbered(folder / "clip.ts", 20, g="10")
    (folder / "hls").mkdir()
    command = f"-v error -i {clip} -c copy -hls_time 0.4 -hls_playlist_type vod".split()
    with contextlib.chdir(folder / "hls"):
        subprocess.run([needs("ffmpeg"), *command, *options, "index.m3u8"], check=True)


@pytest.mark.parametrize("form", ["plain", "fmp4", "encrypted", "redirected", "unchecked"])
def test_hls_is_read_over_https(form, site, tmp_path, monkeypatch):
    options = {"fmp4": ["-hls_segment_type", "fmp4"], "encrypted": ENCRYPTED}
    write_hls(tmp_path, *options.get(form, []))
    url, certificate = f"{site[0]}/hls/index.m3u8", site[1]
    if form == "redirected":
        url = f"{site[0]}/moved.m3u8?to=/hls/index.m3u8"
    if form != "unchecked":
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    run(url, tmp_path / "out.mp4", camera_tls_verify=form != "unchecked", duration=20)
    numbers = numbers_in(tmp_path / "out.mp4")
    assert numbers[0] < 10 <= numbers[-1]  # Frames came from both segments.


def test_hls_with_an_untrusted_certificate_is_rejected_if_pyav_verifies(site, tmp_path, caplog):
    write_hls(tmp_path)
    with Job(f"{site[0]}/hls/index.m3u8", tmp_path / "out.mp4", loop=True) as job:
        job.until(lambda stats: stats.status in ("ok", "down"))
    assert ("TLS failed" in caplog.text) == CHECKS_CERTIFICATES


def test_camera_tls_verify_does_not_apply_to_a_publish_target(tmp_path, caplog):
    clip = write_numbered(tmp_path / "clip.ts", 25, (160, 96))
    with (
        GstServer().start(receiving(received := tmp_path / "out.h264"), "--record") as server,
        TlsFront(server.port, tmp_path) as front,
    ):
        url = f"rtsps://127.0.0.1:{front.port}/stream"
        with Job(clip, url, loop=True, camera_tls_verify=False) as job:
            job.until(lambda _: "TLS failed" in caplog.text or frames_of(received))
    assert ("TLS failed" in caplog.text) == CHECKS_CERTIFICATES
    assert ("is not checked" in caplog.text) != CHECKS_CERTIFICATES
