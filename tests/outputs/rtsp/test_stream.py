"""What is sent, and when."""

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
SENDER_REPORT, RECEIVER_REPORT, SOURCE_NAME = 200, 201, 202


@pytest.fixture
def watching(camera, viewer):
    client = viewer()
    client.play()
    return client


def next_frames(camera, client, count):
    """In step, so a frame that the encoder held back would never come."""
    return [camera.step() or client.frame() for _ in range(count)]


def kinds_in(compound):
    """Of the RTCP packets in it, whose lengths must add up."""
    kinds = []
    while compound:
        kind, words = struct.unpack_from("!xBH", compound)
        assert len(compound) >= 4 * (words + 1)
        kinds, compound = [*kinds, kind], compound[4 * (words + 1) :]
    return kinds


def test_a_frame_is_encoded_once_for_all_and_never_for_nobody(camera, viewer, monkeypatch):
    encoded, encode = [], VideoEncoder.encode
    monkeypatch.setattr(
        VideoEncoder, "encode", lambda *a, **k: encoded.append(a[1].pts) or encode(*a, **k)
    )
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


def test_a_key_frame_comes_on_joining_and_every_two_seconds(camera, watching, viewer):
    keys = [is_key(frame) for frame in next_frames(camera, watching, 2 * RATE + 5)]
    assert list(np.flatnonzero(keys)) == [0, 2 * RATE]
    late = viewer()
    late.play()
    camera.step()
    assert has_colour(late.picture(), GREEN)


def test_packets_are_numbered_and_stamped_as_announced(camera, viewer):
    camera.noisy = True
    client = viewer()
    announced = dict(field.split("=") for field in client.play().headers["RTP-Info"].split(";"))
    frames = next_frames(camera, client, 5)
    packets = list(itertools.chain(*frames))
    assert [p.number - int(announced["seq"]) for p in packets] == list(range(len(packets)))
    stamps = [{p.stamp - int(announced["rtptime"]) for p in frame} for frame in frames]
    assert stamps == [{number * TICKS} for number in range(5)]
    assert max(len(p.payload) for p in packets) == 1400 - 12


def test_stamps_wrap_after_days(camera, watching):
    numbers = [0, 400_000, 900_000, 1_300_000, 2_600_000, 9_000_000]
    stamps = []
    for number in numbers:
        camera.write(unchanged(painted(GREEN, number=number)))
        stamps.append(watching.frame()[0].stamp)
    assert [(s - stamps[0]) % 2**32 for s in stamps] == [n * TICKS % 2**32 for n in numbers]


def test_reports_tie_the_clocks_and_go_on_in_an_outage(camera, watching, monkeypatch):
    monkeypatch.setattr(session, "REPORT_SECONDS", 0.05)
    began = time.time()
    (frame,) = next_frames(camera, watching, 1)
    for _ in range(2):
        channel, report = watching.packet()
        kind, ssrc, ntp, stamp, packets, octets = struct.unpack_from("!xB2xIQIII", report)
        assert (channel, kind, ssrc) == (1, SENDER_REPORT, frame[0].ssrc)
        assert (packets, octets) == (len(frame), sum(len(p.payload) for p in frame))
        frame_time = ntp / 2**32 - 2_208_988_800 - (stamp - frame[0].stamp) / 90_000
        assert began - 0.001 <= frame_time <= time.time()
    assert kinds_in(watching.packet()[1]) == [RECEIVER_REPORT, SOURCE_NAME]


def test_a_stall_does_not_move_the_mapping_to_wall_time(camera, watching, monkeypatch):
    """FFmpeg times what it records by these reports, so a jump in them is one in its file."""

    def epoch():
        watching.reports.clear()
        wait_until(lambda: next_frames(camera, watching, 1) and len(watching.reports) > 1)
        reports = [report for report in watching.reports if report[1] == SENDER_REPORT]
        ntp, stamp = struct.unpack_from("!QI", reports[-1], 8) if reports else (0, 0)
        return ntp / 2**32 - stamp / 90_000 if reports else epoch()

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
        assert kinds_in(client.packet()[1]) == [RECEIVER_REPORT, SOURCE_NAME]
    next_frames(camera, client, 1)
    assert kinds_in(client.reports[-1]) == [SENDER_REPORT, SOURCE_NAME]


def test_setting_the_machines_clock_makes_no_stamp_leap(server, camera, watching, monkeypatch):
    (before,) = next_frames(camera, watching, 1)
    monkeypatch.setattr(time, "time", lambda real=time.time: real() - 3600)
    (after,) = next_frames(camera, watching, 1)
    assert (after[0].stamp - before[0].stamp) % 2**32 == TICKS


def test_a_viewer_stays_through_a_change_of_size(camera, watching):
    for camera.size in [(320, 180), (640, 480), (160, 90)]:
        camera.step()
        picture = watching.picture()
        assert picture.shape[1::-1] == camera.size
        assert has_colour(picture, GREEN)


@pytest.mark.parametrize("coding", CODINGS, ids=str)
@pytest.mark.parametrize("size", [(320, 180), (161, 121)], ids=str)
def test_any_frame_keeps_its_colours_and_is_left_as_it_was(camera, watching, coding, size):
    def facts():
        return frame.pts, frame.time_base, frame.pict_type, frame.colorspace, frame.color_range

    frame = painted(GREEN, size, 3, **coding)
    before = facts()
    camera.write(unchanged(frame))
    picture = watching.picture()
    assert has_colour(picture, GREEN)
    assert has_colour(picture, RED, 0.1, 0.1)
    assert facts() == before


def test_a_turned_source_is_sent_upright(camera, watching):
    camera.info = dataclasses.replace(INFO, display_matrix=CLOCKWISE, pixel_aspect=Fraction(2))
    camera.step()
    picture = watching.picture()
    assert picture.shape[:2] == (320, 180)
    assert has_colour(picture, RED, 0.9, 0.1)
    assert watching.decoder.sample_aspect_ratio == Fraction(1, 2)


def test_a_frozen_viewer_holds_back_nobody_and_then_skips_ahead(server, stand_in, viewer):
    camera = stand_in()
    camera.noisy = True
    camera.settings = JobSettings(crf=10)
    camera.feed(server.stream("live"))
    frozen, lively = viewer(), viewer()
    frozen.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    frozen.play()
    lively.play()
    stamps, until = [], time.monotonic() + 1.5
    while time.monotonic() < until or len(stamps) < 60:
        stamps += [frame[0].stamp for frame in next_frames(camera, lively, 1)]
        time.sleep(1 / RATE)
    assert set(np.diff(stamps)) == {TICKS}

    camera.start()
    last, stale = frozen.frame(), 1
    while (frame := frozen.frame())[0].stamp == last[0].stamp + TICKS:
        last, stale = frame, stale + 1
        assert stale < len(stamps)
    assert is_key(frame)


def test_each_camera_has_its_path_and_a_dead_one_troubles_nobody(server, stand_in, viewer):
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


def test_viewers_that_vanish_leave_nothing_behind(camera, viewer):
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
def test_key_frames_go_by_time_whatever_rate_is_stated(camera, watching, stated):
    camera.info = dataclasses.replace(INFO, rate=Fraction(stated))
    keys = [is_key(frame) for frame in next_frames(camera, watching, 4 * RATE + 1)]
    assert list(np.flatnonzero(keys)) == [0, 2 * RATE, 4 * RATE]


def test_the_bitrate_cap_follows_the_measured_rate(camera, watching):
    """At 1 fps the encoder would allow a whole second's bits for each frame."""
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
    gc.disable()  # it may not run for hours
    camera.step()
    before = threads()
    for rate in range(10, 30):
        camera.info = dataclasses.replace(INFO, rate=Fraction(rate))
        camera.step()
    wait_until(lambda: threads() <= before)


def test_an_encoder_that_holds_a_frame_gives_it_up_at_a_change_and_not_to_a_later_viewer(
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
