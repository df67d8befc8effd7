"""Certificates, as each PyAV treats them: 19 checks them, and 18 does not."""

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


def test_a_factory_certificate_takes_the_setting_or_else_gets_a_warning(tmp_path, caplog):
    with GstServer().start() as camera, TlsFront(camera.port, tmp_path, "DNS:factory") as front:
        url = f"rtsps://127.0.0.1:{front.port}/stream"
        with Job(url, tmp_path / "unchecked.mp4", camera_tls_verify=False) as job:
            job.more_frames(2)
        assert "certificate" not in caplog.text
        with Job(url, tmp_path / "checked.mp4") as job:
            job.until(lambda stats: stats.status in ("ok", "down"))
    assert (job.stats.frames_in == 0) == CHECKS_CERTIFICATES
    assert ("set camera_tls_verify to false" in caplog.text) == CHECKS_CERTIFICATES
    assert ("is not checked" in caplog.text) != CHECKS_CERTIFICATES


@pytest.fixture
def site(tmp_path):
    """Gives the https URL of a folder, and the certificate."""
    with WebFolder(tmp_path) as web, TlsFront(web.server_port, tmp_path) as front:
        yield f"https://127.0.0.1:{front.port}", front.certificate


def write_hls(folder, *options):
    clip = write_numbered(folder / "clip.ts", 20, g="10")
    (folder / "hls").mkdir()
    command = f"-v error -i {clip} -c copy -hls_time 0.4 -hls_playlist_type vod".split()
    with contextlib.chdir(folder / "hls"):
        subprocess.run([needs("ffmpeg"), *command, *options, "index.m3u8"], check=True)


@pytest.mark.parametrize("form", ["plain", "fmp4", "encrypted", "redirected", "unchecked"])
def test_hls_comes_over_https(form, site, tmp_path, monkeypatch):
    options = {"fmp4": ["-hls_segment_type", "fmp4"], "encrypted": ENCRYPTED}
    write_hls(tmp_path, *options.get(form, []))
    url, certificate = f"{site[0]}/hls/index.m3u8", site[1]
    if form == "redirected":
        url = f"{site[0]}/moved.m3u8?to=/hls/index.m3u8"
    if form != "unchecked":
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    run(url, tmp_path / "out.mp4", camera_tls_verify=form != "unchecked", duration=20)
    numbers = numbers_in(tmp_path / "out.mp4")
    assert numbers[0] < 10 <= numbers[-1]  # from both segments


def test_hls_from_an_unknown_signer_is_refused_where_pyav_checks(site, tmp_path, caplog):
    write_hls(tmp_path)
    with Job(f"{site[0]}/hls/index.m3u8", tmp_path / "out.mp4", loop=True) as job:
        job.until(lambda stats: stats.status in ("ok", "down"))
    assert ("TLS failed" in caplog.text) == CHECKS_CERTIFICATES


def test_the_setting_leaves_a_publish_target_checked(tmp_path, caplog):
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
