"""Check the guarantees of docs/time.md against the true time of simulated sources."""

import itertools
import math
import pickle
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.simulation import AUDIO, TICK, ClockFault, Source, play_camera, play_file
from vidhaze.timeline import VIDEO, Entry, Timeline
from vidhaze.timeline.wall_clock import WallClock

SYNC = 0.08
SETTLING = 12
"""A clock error must be corrected within this many seconds of its start."""

WITHOUT_SHRINKING = settings(phases=[Phase.explicit, Phase.generate])
"""These Hypothesis settings turn off shrinking, which takes minutes.

A simulated camera or file is small enough without it.
"""

ALL = 10**6
BOTH = (VIDEO, AUDIO)
TRACKS = [(VIDEO,), (AUDIO,), BOTH]
JUMPS_IN_A_FILE = [-47722, -30, -2, -0.7, 7000]
"""Timestamp steps of these sizes, in seconds, count as clock jumps in a file.

A forward step of up to an hour counts as a pause instead.
"""
JUMPS = [*JUMPS_IN_A_FILE, 0.7, 2, 30]


@st.composite
def sources(draw, *, is_live, is_well_behaved=False, spacing=7):
    """Draw a simulated camera or file with a random mix of conditions and timing problems.

    Lasting conditions, such as jitter, combine freely. Events, such as a clock jump, come in any
    order, about `spacing` seconds apart.
    """

    def pick(*choices):
        return draw(st.sampled_from(choices))

    def moment():
        return 11.013 + spacing * slots.pop() + draw(st.integers(0, 10)) / 10

    def maybe(make):
        return (make(),) if draw(st.booleans()) else ()

    def fault(kind, sizes, tracks=TRACKS, *, may_last=False):
        at = 0 if may_last and draw(st.booleans()) else moment()
        return maybe(lambda: ClockFault(kind, pick(*tracks), at, pick(*sizes)))

    slots = list(draw(st.permutations(range(7))))
    source = Source(
        seconds=34 + 6 * spacing,
        rate=pick(5, 10, 25, 30000 / 1001),
        packet=pick(0.04, None, 0.02, 1024 / 48000, 1024 / 16000),
        origin=pick(0, 1.4, 95000.123),
        burst=pick(1, 4),
        losses=maybe(lambda: (pick(*TRACKS), moment(), pick(0.05, 0.3, 2))),
        seed=draw(st.integers(0, 99)),
    )
    if is_live:
        stalls = maybe(lambda: (moment(), pick(0.3, 1, 3)))
        source = replace(source, jitter=pick(0, 0.005, 0.03), stalls=stalls, catch_up=pick(3, 100))
    if is_well_behaved:
        return replace(source, encoding=pick(0.01, 0.25))

    faults = fault("jump", JUMPS if is_live else JUMPS_IN_A_FILE) + fault("stray", JUMPS)
    gaps = fault(pick("missing", "repeated"), [1, 3, ALL] if is_live else [1, 3], may_last=True)
    if is_live and not any(each.size == ALL for each in gaps):
        faults += fault("rate", [-0.5, -0.2, 0.02, 0.2], [(VIDEO,)], may_last=True)
    return replace(
        source,
        faults=faults + gaps,
        drift=pick(0, 500e-6, -500e-6, 0.002, -0.002),
        timestamp_jitter=pick(0, 0.015),
        # With gaps as well, these timestamps would be a constant offset, which is not corrected.
        is_stamped_in_bursts=draw(st.booleans()) and not any(AUDIO in gap.tracks for gap in gaps),
        reconnects=maybe(lambda: (moment(), pick(0.5, 2))) if is_live else (),
    )


def tracks_of(timed):
    return ([entry for entry in timed if entry.track == track] for track in BOTH)


def errors(track):
    """Return two arrays: each entry's true time, and how many seconds later its output time is."""
    truth = np.array([entry.item.time for entry in track])
    return truth, np.array([entry.time for entry in track]) - truth


def last_event(source):
    moments = [fault.at for fault in source.faults]
    moments += [at + length for *_, at, length in (*source.losses, *source.reconnects)]
    return max([0, *moments, *(at + 2 * length for at, length in source.stalls)])


def check_nothing_is_lost(source, *, is_live):
    """Play a source through a timeline, and return its timed video and audio entries.

    Check that no entry is lost, that timestamps increase, and that latency is bounded.
    """
    entries = source.entries(is_live=is_live)
    video, audio = tracks_of(timed := (play_camera if is_live else play_file)(entries))
    sent_video, sent_audio = tracks_of(entries)
    assert video == sent_video
    # Only what a connection sends from before its first frame is left out.
    kept, starts = set(map(id, audio)), {e.item.part: e.item.time for e in reversed(video)}
    missing = [entry.item for entry in sent_audio if id(entry) not in kept]
    assert all(is_live and item.time < starts[item.part] + 0.5 for item in missing)
    assert all(a.time < b.time for a, b in itertools.pairwise(video))
    assert all(a.time + a.duration - b.time < 0.003 for a, b in itertools.pairwise(audio))
    assert not is_live or max(entry.item.released - entry.arrival for entry in timed) < 7
    return video, audio


def check_silence(audio):
    """Check that the gaps in the audio add up to no more than was really lost, plus a margin."""
    gaps = [b.time - a.time - a.duration for a, b in itertools.pairwise(audio)]
    lost = sum(entry.item.lost_before for entry in audio[1:])
    assert sum(gaps) < (lost + 0.3 if lost else 0.003)


def check_sync(source, video, audio, bound=SYNC):
    (truth, late), (audio_truth, audio_late) = errors(video), errors(audio)
    apart = late - np.interp(truth, audio_truth, audio_late)
    worst = np.abs(apart[truth > last_event(source) + SETTLING]).max()
    assert worst < bound, worst


def check_gradual(video, rate):
    """Check that, within one camera connection, video timestamps jump only just after lost data."""
    for n, (earlier, later) in enumerate(itertools.pairwise(video), 1):
        lost = sum(entry.item.lost_before for entry in video[max(n - 16, 0) : n + 1])
        if later.item.part == earlier.item.part:
            assert later.time - earlier.time < 2 * lost + 3 / rate + 0.25


@settings(WITHOUT_SHRINKING, max_examples=60)
@given(sources(is_live=True, is_well_behaved=True, spacing=2))
def test_a_well_behaved_camera_keeps_its_timestamps_on_any_network(source):
    timed = play_camera(source.entries(is_live=True))
    assert np.ptp([entry.time - entry.item.timestamp for entry in timed]) < 2e-5


@settings(WITHOUT_SHRINKING, max_examples=30)
@given(sources(is_live=True, is_well_behaved=True, spacing=0))
def test_a_well_behaved_camera_gets_no_added_latency(source):
    timed = play_camera(replace(source, losses=(), stalls=()).entries(is_live=True))
    assert all(entry.item.released == entry.arrival for entry in timed)


@settings(WITHOUT_SHRINKING, max_examples=30)
@given(sources(is_live=True, is_well_behaved=True, spacing=0), st.floats(0.5, 10))
def test_an_outage_keeps_its_true_length(source, length):
    source = replace(source, losses=(), stalls=(), reconnects=((15, length),), encoding=0.01)
    video, _ = tracks_of(play_camera(source.entries(is_live=True)))
    assert np.ptp(errors(video)[1]) < 0.02 + source.jitter


@settings(WITHOUT_SHRINKING, max_examples=30)
@given(sources(is_live=False, is_well_behaved=True, spacing=0))
def test_a_well_behaved_file_keeps_its_timestamps(source):
    timed = play_file(source.entries(is_live=False))
    assert max(abs(entry.time - entry.item.timestamp) for entry in timed) < 1e-5


@settings(WITHOUT_SHRINKING, max_examples=150)
@given(sources(is_live=True))
def test_a_camera_with_any_mix_of_faults(source):
    video, audio = check_nothing_is_lost(source, is_live=True)
    # Without any timestamps, frames are timed by their arrival, with its stalls and its jitter.
    is_untimed = any(fault.size == ALL for fault in source.faults)
    # While a wrong rate is being corrected, a small step forward cannot be told from it.
    sizes = {fault.kind: fault.size for fault in source.faults if VIDEO in fault.tracks}
    is_hidden = "rate" in sizes and any(0 < sizes.get(kind, 0) <= 2 for kind in ("jump", "stray"))
    if not (is_hidden or (is_untimed and source.stalls)):
        check_gradual(video, source.rate)
    truth, late = errors(video)
    assert abs(late[-1] - late[0]) < 1 + abs(source.drift) * truth[-1]
    if audio:
        for _, part in itertools.groupby(audio, lambda entry: entry.item.part):
            check_silence(list(part))
        check_sync(
            source, video, audio, SYNC + source.timestamp_jitter + is_untimed * source.jitter
        )


@settings(WITHOUT_SHRINKING, max_examples=100)
@given(sources(is_live=False))
def test_a_file_with_any_mix_of_faults(source):
    video, audio = check_nothing_is_lost(source, is_live=False)
    check_gradual(video, source.rate)
    if audio:
        check_silence(audio)
        # A file has no arrival times, so the jitter of its timestamps adds to the bound.
        alike = math.prod(fault.size + 1 for fault in source.faults if fault.kind == "repeated")
        alike += source.burst if source.is_stamped_in_bursts else 0
        jitter = (alike - 1) * source.packet + source.timestamp_jitter
        check_sync(source, video, audio, SYNC + 2 * jitter)


@settings(WITHOUT_SHRINKING, max_examples=150)
@given(st.booleans().flatmap(lambda b: st.tuples(sources(is_live=b, spacing=0), st.just(b))))
def test_simultaneous_clock_errors_lose_nothing(case):
    """Check only the basic guarantees, because simultaneous errors can hide each other."""
    source, is_live = case
    check_nothing_is_lost(replace(source, reconnects=()), is_live=is_live)


@pytest.mark.parametrize(("drift", "has_audio"), [(500e-6, True), (-500e-6, False)])
def test_a_week_of_drift_with_the_rtp_timestamp_wrapping(drift, has_audio):
    """Simulate a video clock that drifts against both the audio clock and the machine's clock."""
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
    assert timeline.end == pytest.approx(week * (1 - drift) if has_audio else week, abs=1)
    assert len(pickle.dumps(timeline)) < 5000
