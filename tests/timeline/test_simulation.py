"""The guarantees of docs/time.md, checked against the true time of simulated sources."""

import itertools
import math
import pickle
import random

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.simulation import AUDIO, TICK, ClockFault, Source, play_camera, play_file
from vidhaze.timeline import VIDEO, Entry, Timeline
from vidhaze.timeline.wall_clock import WallClock

SYNC = 0.08
SETTLING = 12
"""Seconds after a fault begins, within which it must have been corrected."""

ALL = 10**6
BOTH = (VIDEO, AUDIO)
TRACKS = st.sampled_from([(VIDEO,), (AUDIO,), BOTH])
MOMENTS = st.integers(110, 250).map(lambda tenths: tenths / 10 + 0.013)
LEAPS = st.sampled_from([-47722, -30, -2, -0.7, 0.7, 2, 30, 7000])


def some(strategy, most=2):
    return st.lists(strategy, max_size=most).map(tuple)


def any_of(*kinds):
    return st.tuples(*(some(kind, 1) for kind in kinds)).map(lambda found: sum(found, ()))


def events(*lengths):
    return st.tuples(MOMENTS, st.sampled_from(lengths))


def faults(kind, tracks, sizes, moments=MOMENTS):
    return st.builds(ClockFault, st.just(kind), tracks, moments, sizes)


FROM_ANY_MOMENT = st.just(0) | MOMENTS
GAPS_IN_TIMESTAMPS = st.one_of(
    faults(kind, TRACKS, st.sampled_from([1, 3]), FROM_ANY_MOMENT)
    for kind in ("missing", "repeated")
)
LOSSES = some(st.tuples(TRACKS, MOMENTS, st.sampled_from([0.05, 0.3, 2])))
HEALTHY = {
    "rate": st.sampled_from([5, 10, 25, 30000 / 1001]),
    "packet": st.sampled_from([None, 0.02, 0.04, 1024 / 48000, 1024 / 16000]),
    "origin": st.sampled_from([0, 1.4, 95000.123]),
    "losses": LOSSES,
    "seed": st.integers(0, 99),
}
NETWORK = {
    "jitter": st.sampled_from([0, 0.005, 0.05]),
    "burst": st.sampled_from([1, 4]),
    "stalls": some(events(0.3, 1, 3)),
    "catch_up": st.sampled_from([3, 100]),
}
UNSTEADY = {
    "drift": st.sampled_from([0, 500e-6, -500e-6, 0.004, -0.004]),
    "timestamp_jitter": st.sampled_from([0, 0, 0.015]),
    "is_stamped_in_bursts": st.booleans(),
}
WRONG_RATES = st.sampled_from([-0.5, -0.2, 0.02, 0.2])
CAMERAS = st.builds(
    Source,
    **HEALTHY,
    **NETWORK,
    **UNSTEADY,
    reconnects=some(events(0.5, 4), 1),
    faults=any_of(
        faults("jump", TRACKS, LEAPS),
        faults("stray", TRACKS, LEAPS),
        faults("rate", st.just((VIDEO,)), WRONG_RATES, FROM_ANY_MOMENT),
        faults("missing", TRACKS, st.just(ALL), FROM_ANY_MOMENT) | GAPS_IN_TIMESTAMPS,
    ),
)
FILES = st.builds(
    Source,
    **HEALTHY,
    **UNSTEADY,
    burst=NETWORK["burst"],
    faults=any_of(
        faults("jump", TRACKS, st.sampled_from([-47722, -30, -2, -0.7, 7000])),
        faults("stray", TRACKS, LEAPS),
        GAPS_IN_TIMESTAMPS,
    ),
)


def tracks_of(timed):
    return ([entry for entry in timed if entry.track == track] for track in BOTH)


def errors(track):
    """Each entry's true time, and how much later than that it is in the output."""
    truth = np.array([entry.item.time for entry in track])
    return truth, np.array([entry.time for entry in track]) - truth


def last_event(source):
    moments = [fault.at for fault in source.faults]
    moments += [at + length for *_, at, length in (*source.losses, *source.reconnects)]
    return max([0, *moments, *(at + 2 * length for at, length in source.stalls)])


def check_order(video, audio):
    assert all(a.time < b.time for a, b in itertools.pairwise(video))
    assert all(a.time + a.duration - b.time < 0.003 for a, b in itertools.pairwise(audio))


def check_silence(audio):
    """Silence may come a little early or late, but there is never more than was really lost."""
    gaps = [b.time - a.time - a.duration for a, b in itertools.pairwise(audio)]
    lost = sum(entry.item.lost_before for entry in audio[1:])
    assert sum(gaps) < (lost + 0.3 if lost else 0.003)


def check_sync(source, video, audio, bound=SYNC):
    (truth, late), (audio_truth, audio_late) = errors(video), errors(audio)
    apart = late - np.interp(truth, audio_truth, audio_late)
    worst = np.abs(apart[truth > last_event(source) + SETTLING]).max()
    assert worst < bound, worst


def check_gradual(video, rate):
    """Within a connection, time jumps only beside a real loss."""
    for n, (earlier, later) in enumerate(itertools.pairwise(video), 1):
        lost = sum(entry.item.lost_before for entry in video[max(n - 16, 0) : n + 1])
        if later.item.part == earlier.item.part:
            assert later.time - earlier.time < 2 * lost + 3 / rate + 0.25


@settings(max_examples=150)
@given(st.builds(Source, **HEALTHY, **NETWORK, encoding=st.sampled_from([0.01, 0.25])))
def test_a_well_behaved_camera_keeps_its_timestamps_on_any_network(source):
    timed = play_camera(source.entries(is_live=True))
    assert np.ptp([entry.time - entry.item.timestamp for entry in timed]) < 2e-5


@given(st.builds(Source, **HEALTHY | {"losses": st.just(())}, jitter=NETWORK["jitter"]))
def test_a_well_behaved_camera_gets_no_added_latency(source):
    timed = play_camera(source.entries(is_live=True))
    assert all(entry.item.released == entry.arrival for entry in timed)


@given(st.builds(Source, **HEALTHY))
def test_a_well_behaved_file_keeps_its_timestamps(source):
    timed = play_file(source.entries(is_live=False))
    assert max(abs(entry.time - entry.item.timestamp) for entry in timed) < 1e-5


@settings(max_examples=400)
@given(CAMERAS)
def test_a_camera_with_any_mix_of_faults(source):
    # A stall belongs to one connection, and does not delay the next.
    assume(all(not -6 < cut - at < 5 for at, _ in source.stalls for cut, _ in source.reconnects))
    entries = source.entries(is_live=True)
    video, audio = tracks_of(timed := play_camera(entries))
    sent_video, sent_audio = tracks_of(entries)
    assert video == sent_video
    check_order(video, audio)
    # Where the timestamps fail during a stall, nothing tells it from an outage.
    if not (source.stalls and any(VIDEO in fault.tracks for fault in source.faults)):
        check_gradual(video, source.rate)
    truth, late = errors(video)
    assert abs(late[-1] - late[0]) < 1 + abs(source.drift) * truth[-1]
    assert max(entry.item.released - entry.arrival for entry in timed) < 7
    if audio:
        # Only what a connection sends from before its first frame is left out.
        kept = {id(entry) for entry in audio}
        starts = {entry.item.part: entry.item.time for entry in reversed(video)}
        missing = [entry.item for entry in sent_audio if id(entry) not in kept]
        assert all(item.time < starts[item.part] + 0.5 for item in missing)
        for _, part in itertools.groupby(audio, lambda entry: entry.item.part):
            check_silence(list(part))
        # Frames with no timestamps at all are timed by their arrival, jitter included.
        is_untimed = any(fault.size == ALL for fault in source.faults)
        check_sync(source, video, audio, SYNC + is_untimed * source.jitter)


@settings(max_examples=300)
@given(FILES)
def test_a_file_with_any_mix_of_faults(source):
    # A file cannot tell how much was lost where its timestamps are wrong as well.
    moments = [fault.at for fault in source.faults if fault.kind in ("jump", "stray")]
    assume(all(abs(moment - at) > 2.5 for moment in moments for _, at, _ in source.losses))
    entries = source.entries(is_live=False)
    video, audio = tracks_of(play_file(entries))
    assert [video, audio] == list(tracks_of(entries))
    check_order(video, audio)
    check_gradual(video, source.rate)
    if audio:
        check_silence(audio)
        # A file has nothing but its timestamps, so their own scatter adds to the bound.
        alike = math.prod(fault.size + 1 for fault in source.faults if fault.kind == "repeated")
        alike += source.burst - 1 if source.is_stamped_in_bursts else 0
        check_sync(source, video, audio, SYNC + (alike - 1) * source.packet)


@given(st.builds(Source, **HEALTHY, jitter=NETWORK["jitter"], reconnects=some(events(0.5, 4), 1)))
def test_an_outage_keeps_its_true_length(source):
    video, _ = tracks_of(play_camera(source.entries(is_live=True)))
    assert np.ptp(errors(video)[1]) < 0.001 + 2 * source.jitter


@pytest.mark.parametrize(("drift", "has_audio"), [(500e-6, True), (-500e-6, False)])
def test_a_week_of_drift_with_the_rtp_timestamp_wrapping(drift, has_audio):
    """The video's clock drifts against both the audio's and the machine's."""
    step, week = 4, 7 * 86400
    timeline, wall = Timeline(TICK), WallClock(0, 0)
    jitter, audio_error, mapped = random.Random(0).uniform, 0, 0
    for time in range(0, week, step):
        timestamp = round(time * (1 + drift) * 90_000) % 2**32 / 90_000
        entries = [Entry(time, VIDEO, timestamp, 0, time + jitter(0, 0.01))]
        if has_audio:
            samples = step * (1 - drift)
            timestamp = round(time * (1 - drift) * 8000) % 2**32 / 8000
            entries.append(Entry(time, AUDIO, timestamp, samples, time + step))
        for done in (done for entry in entries for done in timeline.push(entry)):
            error = done.time - done.item
            if done.track == AUDIO:
                audio_error = error
                assert abs(error + drift * done.item) < 0.002  # No sample was added or dropped.
            else:
                assert abs(error - audio_error) < (SYNC if has_audio else 1)
                wall.observe(done.time, done.arrival)
                assert abs(wall.time_at(done.arrival) - done.time) < 1
                assert abs(wall.time_at(0) - mapped) < 0.005
                mapped = wall.time_at(0)
    assert timeline.end == pytest.approx(week * (1 - drift * has_audio), abs=1)
    assert len(pickle.dumps(timeline)) < 5000
