"""Test the timeline on single clock errors, for which the correct result is known exactly."""

import av
import numpy as np
import pytest

from tests.support.numbered import write_numbered
from tests.support.simulation import AUDIO, TICK, ClockFault, Source, play_camera
from vidhaze.timeline import VIDEO, Entry, Timeline


def errors(timed, track):
    return np.array([entry.time - entry.item.time for entry in timed if entry.track == track])


def test_compressed_packets_are_timed_by_their_decoding_timestamps(tmp_path):
    clip = write_numbered(tmp_path / "clip.mp4", 50, bf="2", preset="fast")
    with av.open(clip) as container:
        packets = [packet for packet in container.demux() if packet.size]
    assert any(packet.pts != packet.dts for packet in packets)
    timeline, timed = Timeline(TICK, start=10), []
    for n, packet in enumerate(packets):
        timestamp = float(packet.dts * packet.time_base) + (30 if n > 20 else 0)
        timed += timeline.push(Entry(packet, VIDEO, timestamp, arrival=n / 25))
    assert [entry.item for entry in timed] == packets
    assert [entry.time for entry in timed] == pytest.approx([10 + n / 25 for n in range(50)])


@pytest.mark.parametrize("packet", [None, 0.02])
def test_a_camera_that_freezes_with_its_clock_leaves_a_gap_of_the_true_length(packet):
    entries = Source(packet=packet).entries(is_live=True)
    for entry in entries:
        if entry.arrival > 20:
            entry.arrival += 3
    timed = play_camera(entries)
    for track in (VIDEO, AUDIO) if packet else (VIDEO,):
        steps = np.diff(errors(timed, track))
        assert steps[np.abs(steps) > 0.002] == pytest.approx([3], abs=0.01)


def test_a_backlog_at_the_start_changes_no_timestamp():
    """Simulate a relay that sends its cached GOP in one burst, but only the current audio."""
    entries = Source().entries(is_live=True)
    entries = [entry for entry in entries if entry.track == VIDEO or entry.arrival > 4]
    for entry in entries:
        entry.arrival = max(entry.arrival, 4)
    timed = play_camera(entries)
    assert np.abs([*errors(timed, VIDEO), *errors(timed, AUDIO)]).max() < 0.001


def test_an_early_correction_by_the_camera_is_accepted_if_arrival_times_agree():
    """Simulate the first RTCP report, before which FFmpeg cannot align the audio and video."""
    faults = ClockFault("jump", (AUDIO,), 0, 0.8), ClockFault("jump", (AUDIO,), 5, -0.8)
    timed = play_camera(Source(faults=faults).entries(is_live=True))
    assert errors(timed, VIDEO)[-1] == pytest.approx(errors(timed, AUDIO)[-1], abs=0.02)


@pytest.mark.parametrize("size", [-0.2, 0.2])
def test_an_early_step_that_contradicts_arrival_times_is_ignored(size):
    timed = play_camera(
        Source(faults=(ClockFault("jump", (AUDIO,), 5, size),)).entries(is_live=True)
    )
    assert np.abs([*errors(timed, VIDEO), *errors(timed, AUDIO)]).max() < 0.001


@pytest.mark.parametrize("rate", [-1, -0.5, 1])
def test_audio_timestamps_at_a_wrong_rate_add_no_silence(rate):
    source = Source(faults=(ClockFault("rate", (AUDIO,), 0, rate),))
    timed = play_camera(source.entries(is_live=True))
    assert np.abs([*errors(timed, VIDEO), *errors(timed, AUDIO)]).max() < 0.001


@pytest.mark.parametrize("drift", [-0.5, 1])
def test_video_keeps_real_time_beside_audio_with_a_wrong_sample_rate(drift):
    late = errors(play_camera(Source(drift=drift, seconds=60).entries(is_live=True)), VIDEO)
    assert np.ptp(late[-500:]) < 0.05


@pytest.mark.parametrize(("leap", "kept"), [(3, 3), (30, 0)])
def test_recorded_video_that_is_played_live_skips_a_long_pause(leap, kept):
    """Simulate a timestamp jump in an HLS stream, whose packets carry no arrival times.

    The jump must not stall the run.
    """
    source = Source(faults=(ClockFault("jump", (VIDEO, AUDIO), 20, leap),))
    timeline = Timeline(TICK, start=0)
    timed = [done for entry in source.entries(is_live=False) for done in timeline.push(entry)]
    for track in VIDEO, AUDIO:
        assert errors(timed, track)[[0, -1]] == pytest.approx([0, kept], abs=0.001)


def test_a_slow_camera_keeps_its_timestamps_although_its_first_frames_come_late():
    """Simulate FFmpeg's RTSP demuxer: the first frames come late, and the first has no PTS."""
    entries = Source(rate=0.5).entries(is_live=True)
    first, second, *_ = (entry for entry in entries if entry.track == VIDEO)
    first.timestamp, first.arrival, second.arrival = None, first.arrival + 2, second.arrival + 2
    timed = play_camera(sorted(entries, key=lambda entry: entry.arrival))
    assert np.abs([*errors(timed, VIDEO), *errors(timed, AUDIO)]).max() < 0.001
