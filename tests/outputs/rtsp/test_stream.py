"""Test which RTP and RTCP packets an RTSP viewer receives, and when."""

import dataclasses
import gc
import itertools
import re
import socket
import struct
import time
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.rtsp_client import is_key
from tests.support.running import wait_until
from tests.support.stand_in import (
    BLUE,
    CLOCKWISE,
    CODINGS,
    GREEN,
    INFO,
    RATE,
    RED,
    has_colour,
    painted,
    unchanged,
)
from vidhaze.errors import UsageError
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.outputs.rtsp import session
from vidhaze.settings.declaration import JobSettings

TICKS = 90_000 // RATE
SENDER_REPORT, RECEIVER_REPORT, SOURCE_DESCRIPTION = 200, 201, 202


@pytest.fixture
def watching(camera, viewer):
    client = viewer()
    client.play()
    return client


def next_frames(camera, client, count):
    """Send `count` frames one at a time, and return the RTP packets received for each.

    Each frame is awaited before the next is sent, so this fails if the encoder buffers a frame.
    """
    frames = []
    for _ in range(count):
        camera.step()
        frames.append(client.frame())
    return frames


def packet_types_in(compound):
    """Return the types of the packets in a compound RTCP packet, checking their lengths."""
    kinds = []
    while compound:
        kind, words = struct.unpack_from("!xBH", compound)
        assert len(compound) >= 4 * (words + 1)
        kinds, compound = [*kinds, kind], compound[4 * (words + 1) :]
    return kinds


def test_a_frame_is_encoded_once_for_all_viewers_and_not_at_all_without_viewers(
    camera, viewer, monkeypatch
):
    encoded, encode = [], VideoEncoder.encode

    def recording_encode(encoder, frame, *args, **kwargs):
        encoded.append(frame.pts)
        return encode(encoder, frame, *args, **kwargs)

    monkeypatch.setattr(VideoEncoder, "encode", recording_encode)
    camera.step()
    clients = [viewer() for _ in range(3)]
    for client in clients:
        client.play()
    camera.step()
    assert all(has_colour(client.picture(), GREEN) for client in clients)
    for client in clients:
        client.ask("TEARDOWN")
    camera.step()
    assert encoded == [1]


def test_a_keyframe_is_sent_on_joining_and_every_two_seconds(camera, watching, viewer):
    keys = [is_key(frame) for frame in next_frames(camera, watching, 2 * RATE + 5)]
    assert list(np.flatnonzero(keys)) == [0, 2 * RATE]
    late = viewer()
    late.play()
    camera.step()
    assert has_colour(late.picture(), GREEN)


def test_sequence_numbers_and_timestamps_match_rtp_info(camera, viewer):
    camera.noisy = True
    client = viewer()
    announced = dict(field.split("=") for field in client.play().headers["RTP-Info"].split(";"))
    frames = next_frames(camera, client, 5)
    packets = list(itertools.chain(*frames))
    assert [p.number - int(announced["seq"]) for p in packets] == list(range(len(packets)))
    timestamps = [{p.timestamp - int(announced["rtptime"]) for p in frame} for frame in frames]
    assert timestamps == [{number * TICKS} for number in range(5)]
    assert max(len(p.payload) for p in packets) == 1400 - 12


def test_rtp_timestamps_wrap_around_after_days(camera, watching):
    numbers = [0, 400_000, 900_000, 1_300_000, 2_600_000, 9_000_000]
    timestamps = []
    for number in numbers:
        camera.write(unchanged(painted(GREEN, number=number)))
        timestamps.append(watching.frame()[0].timestamp)
    assert [(s - timestamps[0]) % 2**32 for s in timestamps] == [n * TICKS % 2**32 for n in numbers]


def test_rtcp_reports_map_rtp_time_to_wall_time_and_continue_in_an_outage(
    camera, watching, monkeypatch
):
    monkeypatch.setattr(session, "REPORT_SECONDS", 0.05)
    began = time.time()
    (frame,) = next_frames(camera, watching, 1)
    for _ in range(2):
        channel, report = watching.packet()
        kind, ssrc, ntp, timestamp, packets, octets = struct.unpack_from("!xB2xIQIII", report)
        assert (channel, kind, ssrc) == (1, SENDER_REPORT, frame[0].ssrc)
        assert (packets, octets) == (len(frame), sum(len(p.payload) for p in frame))
        frame_time = ntp / 2**32 - 2_208_988_800 - (timestamp - frame[0].timestamp) / 90_000
        assert began - 0.001 <= frame_time <= time.time()
    assert packet_types_in(watching.packet()[1]) == [RECEIVER_REPORT, SOURCE_DESCRIPTION]


def test_a_stall_does_not_move_the_mapping_to_wall_time(camera, watching, monkeypatch):
    """FFmpeg takes its timing from sender reports, so a jump in them would show in a recording."""

    def epoch():
        watching.reports.clear()
        wait_until(lambda: next_frames(camera, watching, 1) and len(watching.reports) > 1)
        reports = [report for report in watching.reports if report[1] == SENDER_REPORT]
        ntp, timestamp = struct.unpack_from("!QI", reports[-1], 8) if reports else (0, 0)
        return ntp / 2**32 - timestamp / 90_000 if reports else epoch()

    monkeypatch.setattr(session, "REPORT_SECONDS", 0.02)
    watching.ask("PAUSE")
    watching.ask("PLAY")
    before = epoch()
    stalled = SimpleNamespace(monotonic=lambda: time.monotonic() + 30, time=time.time)
    monkeypatch.setattr(session, "time", stalled)
    assert epoch() == pytest.approx(before, abs=0.02)


def test_a_viewer_that_waits_for_the_first_frame_gets_reports(camera, viewer, monkeypatch):
    monkeypatch.setattr(session, "REPORT_SECONDS", 0.05)
    client = viewer()
    client.play()
    for _ in range(3):
        assert packet_types_in(client.packet()[1]) == [RECEIVER_REPORT, SOURCE_DESCRIPTION]
    next_frames(camera, client, 1)
    assert packet_types_in(client.reports[-1]) == [SENDER_REPORT, SOURCE_DESCRIPTION]


def test_setting_the_system_clock_causes_no_timestamp_jump(server, camera, watching, monkeypatch):
    (before,) = next_frames(camera, watching, 1)
    monkeypatch.setattr(time, "time", lambda real=time.time: real() - 3600)
    (after,) = next_frames(camera, watching, 1)
    assert (after[0].timestamp - before[0].timestamp) % 2**32 == TICKS


def test_a_viewer_stays_through_a_change_of_size(camera, watching):
    for camera.size in [(320, 180), (640, 480), (160, 90)]:
        camera.step()
        picture = watching.picture()
        assert picture.shape[1::-1] == camera.size
        assert has_colour(picture, GREEN)


@pytest.mark.parametrize("coding", CODINGS, ids=str)
@pytest.mark.parametrize("size", [(320, 180), (161, 121)], ids=str)
def test_any_frame_keeps_its_colours_and_is_not_modified(camera, watching, coding, size):
    def facts():
        return frame.pts, frame.time_base, frame.pict_type, frame.colorspace, frame.color_range

    frame = painted(GREEN, size, 3, **coding)
    before = facts()
    camera.write(unchanged(frame))
    picture = watching.picture()
    assert has_colour(picture, GREEN)
    assert has_colour(picture, RED, 0.1, 0.1)
    assert facts() == before


def test_a_rotated_source_is_sent_in_its_display_orientation(camera, watching):
    camera.info = dataclasses.replace(INFO, display_matrix=CLOCKWISE, pixel_aspect=Fraction(2))
    camera.step()
    picture = watching.picture()
    assert picture.shape[:2] == (320, 180)
    assert has_colour(picture, RED, 0.9, 0.1)
    assert watching.decoder.sample_aspect_ratio == Fraction(1, 2)


def test_a_stalled_viewer_does_not_delay_others_and_skips_to_a_keyframe(server, stand_in, viewer):
    camera = stand_in()
    camera.noisy = True
    camera.settings = JobSettings(crf=10)
    camera.feed(server.stream("live"))
    frozen, active = viewer(), viewer()
    frozen.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    frozen.play()
    active.play()
    timestamps, until = [], time.monotonic() + 1.5
    while time.monotonic() < until or len(timestamps) < 60:
        timestamps += [frame[0].timestamp for frame in next_frames(camera, active, 1)]
        time.sleep(1 / RATE)
    assert set(np.diff(timestamps)) == {TICKS}

    camera.start()
    last, stale = frozen.frame(), 1
    while (frame := frozen.frame())[0].timestamp == last[0].timestamp + TICKS:
        last, stale = frame, stale + 1
        assert stale < len(timestamps)
    assert is_key(frame)


def test_each_camera_has_its_own_path_and_a_dead_camera_affects_no_other(server, stand_in, viewer):
    server.stream("dead")
    waiting = viewer("dead")
    waiting.play()
    for path, colour in {"yard/north gate": GREEN, "süd": BLUE}.items():
        camera = stand_in(colour)
        camera.feed(server.stream(path))
        client = viewer(path)
        client.play()
        camera.step()
        assert has_colour(client.picture(), colour)
    with pytest.raises(UsageError, match="two cameras"):
        server.stream("dead")


def test_a_wrong_encoder_preset_fails_before_anyone_watches(camera):
    camera.settings = JobSettings(encoder_preset="hasty")
    with pytest.raises(UsageError, match=r"encoder_preset .* ultrafast, "):
        camera.step()


def test_viewers_that_reset_their_connection_leave_no_session(camera, viewer):
    camera.start()
    for _ in range(10):
        client = viewer()
        client.play()
        client.frame()
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        client.close()
    wait_until(lambda: not camera.output.sessions)


def test_frames_closer_than_a_tick_all_arrive(camera, watching):
    camera.info = dataclasses.replace(INFO, time_base=Fraction(1, 1_000_000))
    for microsecond, colour in enumerate([GREEN, BLUE, RED]):
        frame = painted(colour, number=microsecond)
        frame.time_base = camera.info.time_base
        camera.write(unchanged(frame))
        assert has_colour(watching.picture(), colour)


@pytest.mark.parametrize("stated", [1, 25, 240])
def test_the_keyframe_interval_follows_timestamps_and_not_the_stated_frame_rate(
    camera, watching, stated
):
    camera.info = dataclasses.replace(INFO, rate=Fraction(stated))
    keys = [is_key(frame) for frame in next_frames(camera, watching, 4 * RATE + 1)]
    assert list(np.flatnonzero(keys)) == [0, 2 * RATE, 4 * RATE]


def test_the_bitrate_cap_follows_the_measured_rate(camera, watching):
    """Start at a stated 1 fps, so that a cap that kept this rate would be far too high.

    It would allow one second's worth of bits for every frame.
    """
    camera.noisy, camera.info = True, dataclasses.replace(INFO, rate=Fraction(1))
    next_frames(camera, watching, 1)
    camera.info = INFO
    sent = sum(len(p.payload) for frame in next_frames(camera, watching, 4 * RATE) for p in frame)
    assert 8 * sent / 4 == pytest.approx(1_000_000, rel=0.2)


def test_h264_is_sent_as_single_units_and_fragments_that_keep_their_priority(camera, watching):
    camera.noisy = True
    (frame,) = next_frames(camera, watching, 1)
    heads = [packet.payload[:2] for packet in frame]
    assert [head[0] for head in heads[:2]] == [0x67, 0x68]
    fragments = [head for head in heads if head[0] & 31 == 28]
    assert {(head[0] >> 5, head[1] & 31) for head in fragments} == {(3, 5)}
    marks = bytes(head[1] >> 6 for head in fragments)
    assert re.fullmatch(b"(\2\0*\1)+", marks)


def test_reconnects_leave_no_encoder_threads_behind(camera, stack):
    def threads():
        return len(list(Path("/proc/self/task").iterdir()))

    stack.callback(gc.enable)
    gc.disable()  # In a real run, the garbage collector may not run for hours.
    camera.step()
    before = threads()
    for rate in range(10, 30):
        camera.info = dataclasses.replace(INFO, rate=Fraction(rate))
        camera.step()
    wait_until(lambda: threads() <= before)


def test_a_buffered_frame_is_flushed_on_a_size_change_and_never_reaches_a_later_viewer(
    camera, viewer
):
    camera.settings = JobSettings(bitrate="1M")
    first = viewer()
    first.play()
    for camera.size in [(320, 180), (160, 90), (160, 90)]:
        camera.step()
    assert [first.picture().shape[1] for _ in range(2)] == [320, 160]
    first.ask("TEARDOWN")
    camera.step()
    later, camera.colour = viewer(), BLUE
    later.play()
    camera.step()
    camera.step()
    assert has_colour(later.picture(), BLUE)
