"""Test the RTSP server with real clients: ffmpeg, GStreamer and OpenCV."""

import dataclasses
import os
import subprocess
import sys
from urllib.parse import quote

import av
import numpy as np
import pytest

from tests.support.running import wait_until
from tests.support.stand_in import GREEN, INFO, RED, has_colour
from tests.support.system import needs
from vidhaze.media.source import Audio
from vidhaze.outputs.rtsp import RtspServer

LOGIN = ("admin", "p#ss@w/rd%41")
FRAMES = 10

transports = pytest.mark.parametrize("transport", ["tcp", "udp"])
logins = pytest.mark.parametrize("login", [LOGIN], ids=["login"])


@pytest.fixture
def url(server, login):
    secret = "{}:{}@".format(*(quote(part, safe="") for part in login)) if login else ""
    return server.url("live").replace("//", f"//{secret}")


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, timeout=60, check=False, **options)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    return done.stdout


def ffmpeg(url, transport, *output):
    needs("ffmpeg")
    start = f"ffmpeg -nostdin -v error -analyzeduration 200000 -rtsp_transport {transport}"
    return output_of(*start.split(), "-i", url, *output)


def gstreamer(url, transport, pipeline):
    needs("gst-launch-1.0", "gstreamer1.0-tools")
    source = ["rtspsrc", f"location={url}", f"protocols={transport}", "latency=200"]
    # GStreamer's exit status depends on a race in its shutdown, so only its output is checked.
    command = ["gst-launch-1.0", "-q", *source, "!", *pipeline.split(), "!", "fdsink"]
    return subprocess.run(command, capture_output=True, timeout=60, check=False).stdout


def check_frames(data):
    frames = np.frombuffer(data, np.uint8).reshape(-1, 180, 320, 3)
    assert len(frames) >= FRAMES
    assert all(has_colour(p, GREEN) and has_colour(p, RED, 0.1, 0.1) for p in frames)


def pitch(samples, rate=8000):
    spectrum = np.abs(np.fft.rfft(np.frombuffer(samples, np.int16)[-rate // 2 :]))
    return 2 * spectrum.argmax()


@logins
@transports
def test_ffmpeg(camera, url, transport):
    camera.start()
    check_frames(ffmpeg(url, transport, *f"-frames {FRAMES} -pix_fmt rgb24 -f rawvideo -".split()))


@logins
@transports
@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_gstreamer(camera, url, transport):
    camera.start()
    decode = "rtph264depay ! avdec_h264 ! videoconvert ! video/x-raw,format=RGB"
    check_frames(gstreamer(url, transport, f"{decode} ! identity eos-after={FRAMES + 1}"))


@transports
def test_gstreamer_learns_that_the_stream_has_ended(stand_in, stack, transport, tmp_path):
    needs("gst-launch-1.0", "gstreamer1.0-tools")
    camera, received = stand_in(), tmp_path / "received"
    with RtspServer("127.0.0.1", 0) as server:
        camera.feed(server.stream("live"))
        camera.start()
        source = f"rtspsrc location={server.url('live')} protocols={transport} latency=200"
        command = f"gst-launch-1.0 {source} ! filesink buffer-mode=unbuffered location={received}"
        log = stack.enter_context((tmp_path / "log").open("w"))
        viewer = stack.enter_context(subprocess.Popen(command.split(), stdout=log, stderr=log))
        stack.callback(viewer.kill)
        wait_until(lambda: received.exists() and received.stat().st_size)
    wait_until(lambda: "Got EOS" in (tmp_path / "log").read_text())


@logins
@transports
def test_opencv(camera, url, transport):
    camera.start()
    script = (
        "import cv2, sys\n"
        "capture = cv2.VideoCapture(sys.argv[1], cv2.CAP_FFMPEG)\n"
        f"for _ in range({FRAMES}): sys.stdout.buffer.write(capture.read()[1][..., ::-1].tobytes())"
    )
    options = {"OPENCV_FFMPEG_CAPTURE_OPTIONS": f"rtsp_transport;{transport}"}
    check_frames(output_of(sys.executable, "-c", script, url, env=os.environ | options))


@pytest.fixture
def give_audio(camera, stack, tmp_path):
    """Return a function that gives the camera a 440 Hz tone and returns the encoded packets."""

    def give(codec, rate, suffix):
        needs("ffmpeg")
        path = tmp_path / f"{codec}.{suffix}"
        tone = f"ffmpeg -v error -f lavfi -i sine=440:r={rate}:d=40 -c:a {codec}"
        output_of(*tone.split(), path)
        container = stack.enter_context(av.open(path))
        items = (Audio(0, packet, packet.decode()) for packet in container.demux())
        camera.audio_items = [audio for audio in items if audio.frames]
        camera.info = dataclasses.replace(INFO, audio_tracks=container.streams.audio)
        return [bytes(audio.packet) for audio in camera.audio_items]

    return give


@pytest.mark.parametrize(
    ("codec", "rate", "suffix", "is_copied"),
    [
        ("pcm_mulaw", 8000, "nut", True),
        ("pcm_alaw", 16000, "nut", True),
        ("aac", 44100, "mp4", True),
        ("aac", 48000, "aac", False),
        ("pcm_s16le", 22050, "nut", False),
        ("libopus", 48000, "ogg", False),
    ],
)
def test_audio_reaches_ffmpeg_copied_or_transcoded(
    camera, url, give_audio, tmp_path, codec, rate, suffix, is_copied
):
    sent = give_audio(codec, rate, suffix)
    camera.start()
    kept = tmp_path / "kept.nut"
    both = ["-t", "1", "-c", "copy", kept, "-t", "1", "-vn", "-ar", "8000", "-f", "s16le", "-"]
    assert pitch(ffmpeg(url, "tcp", *both)) == pytest.approx(440, abs=4)
    with av.open(kept) as container:
        assert len(container.streams.video) == 1
        received = b"".join(map(bytes, container.demux(audio=0)))
    assert (received in b"".join(sent)) == is_copied


@pytest.mark.parametrize(
    ("audio", "decode"),
    [
        (("pcm_mulaw", 8000, "nut"), "rtppcmudepay ! mulawdec"),
        (("aac", 44100, "mp4"), "rtpmp4gdepay ! avdec_aac"),
    ],
)
def test_gstreamer_decodes_the_audio(camera, url, give_audio, audio, decode):
    give_audio(*audio)
    camera.start()
    plain = "audioconvert ! audioresample ! audio/x-raw,format=S16LE,rate=8000"
    received = gstreamer(url, "udp", f"{decode} ! identity eos-after=30 ! {plain}")
    assert pitch(received) == pytest.approx(440, abs=4)


def test_audio_and_video_timestamps_share_an_origin(camera, viewer, give_audio):
    give_audio("pcm_mulaw", 8000, "nut")  # Each packet lasts 0.128 s.
    for _ in range(10):
        camera.step()
    client = viewer()
    client.ask("SETUP", "/audio", Transport="RTP/AVP/TCP")
    start = int(client.play().headers["RTP-Info"].split(",")[0].rpartition("=")[2])
    for _ in range(5):
        camera.step()
    packet = next(packet for channel, packet in iter(client.packet, None) if channel == 2)
    assert (int.from_bytes(packet[4:8]) - start) / 8000 == pytest.approx(3 * 0.128 - 10 / 25)


@pytest.fixture
def client(camera, viewer, give_audio):
    """Return a client that is playing both the video and G.711 audio."""
    give_audio("pcm_mulaw", 8000, "nut")
    camera.step()
    client = viewer()
    client.ask("SETUP", "/audio", Transport="RTP/AVP/TCP")
    client.play()
    return client


def test_tearing_down_the_audio_track_leaves_the_video_playing(camera, client):
    assert client.ask("PAUSE", "/audio").status == 460
    assert client.ask("TEARDOWN", "/audio").status == 200
    for _ in range(10):
        camera.step()
    assert {client.packet()[0] for _ in range(10)} <= {0, 1}


def test_a_viewer_keeps_its_audio_format_when_the_camera_changes_codec(
    camera, viewer, give_audio, client
):
    give_audio("aac", 44100, "mp4")
    for _ in range(25):
        camera.step()
    packets, decoder = iter(client.packet, None), av.CodecContext.create("pcm_mulaw", "r")
    decoder.sample_rate, decoder.layout, received = 8000, "mono", b""
    while len(received) < 6000:
        packet = next(packet for channel, packet in packets if channel == 2)
        assert packet[1] & 0x7F == 0  # PCMU
        received += packet[12:]
    (frame,) = decoder.decode(av.Packet(received))
    assert pitch(frame.to_ndarray().tobytes()) == pytest.approx(440, abs=4)
    assert "MPEG4-GENERIC/44100" in viewer().ask("DESCRIBE").body


@pytest.mark.parametrize("audio", [("aac", 44100, "mp4"), ("pcm_s16le", 22050, "nut")])
def test_a_new_viewer_gets_no_audio_left_over_from_the_previous_viewer(
    camera, viewer, give_audio, audio
):
    give_audio(*audio)
    for _ in range(2):
        client = viewer()
        camera.step()
        client.ask("SETUP", "/audio", Transport="RTP/AVP/TCP")
        start = int(client.play().headers["RTP-Info"].split(",")[0].rpartition("=")[2])
        for _ in range(10):
            camera.step()
        packet = next(packet for channel, packet in iter(client.packet, None) if channel == 2)
        assert abs(int.from_bytes(packet[4:8]) - start) < 20_000
        client.ask("TEARDOWN")
        for _ in range(75):
            camera.step()
