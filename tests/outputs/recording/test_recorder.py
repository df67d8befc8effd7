import gc
import os
import resource
import signal
import time
from fractions import Fraction

import av
import pytest

import vidhaze
from tests.support.live_cameras import GstServer, pattern
from tests.support.numbered import frames_of, numbered_frame, numbers_in, write_numbered
from tests.support.running import Command, Job, wait_until
from tests.support.tones import tone, with_audio
from vidhaze.media.processed import Processed
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.recording.recorder import Recorder
from vidhaze.outputs.recording.segments import prune
from vidhaze.settings.declaration import JobSettings

INFO = SourceInfo(Fraction(25), Fraction(1, 25))


def recorder_for(folder, segment_seconds=1, **settings):
    return Recorder("yard", JobSettings(record=folder, segment_seconds=segment_seconds, **settings))


def record(recorder, numbers, size=(320, 180), info=INFO):
    frames = (numbered_frame(number, size) for number in numbers)
    return [recorder.write(Processed(frame, frame, frame), info) for frame in frames]


def segments(folder):
    return sorted(folder.glob("*.mp4"))


def test_segments_start_on_keyframes_and_no_frame_is_lost_between_them(tmp_path):
    with recorder_for(tmp_path) as recorder:
        record(recorder, range(60))
    parts = [numbers_in(path) for path in segments(tmp_path)]
    assert parts == [list(range(25)), list(range(25, 50)), list(range(50, 60))]
    for path in segments(tmp_path):
        first = frames_of(path)[0]
        assert (first.key_frame, first.time) == (True, 0)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (b"subme=1", b"crf=22.0")),
        ({"codec": "h264"}, (b"subme=1", b"crf=22.0")),
        ({"crf": 18}, (b"subme=2", b"crf=18.0")),
        ({"encoder_preset": "veryfast"}, (b"subme=2", b"crf=20.0")),
    ],
)
def test_the_encoder_is_superfast_unless_the_user_set_it(tmp_path, settings, expected):
    with recorder_for(tmp_path, **settings) as recorder:
        record(recorder, range(3))
    written = segments(tmp_path)[0].read_bytes()  # x264 lists its options in the stream.
    assert all(option in written for option in expected)


def test_an_outage_or_a_size_change_starts_a_new_segment(tmp_path):
    with recorder_for(tmp_path) as recorder:
        record(recorder, range(3))
        record(recorder, range(3, 6), (640, 480))
        record(recorder, range(500, 503), (640, 480))
    parts = [[frame.width for frame in frames_of(path)] for path in segments(tmp_path)]
    assert parts == [[320] * 3, [640] * 3, [640] * 3]


def test_frames_are_dropped_until_an_unwritable_folder_recovers(tmp_path, caplog):
    (folder := tmp_path / "disk").touch()
    with recorder_for(folder) as recorder:
        assert False in record(recorder, range(30))
        assert "Recording into" in caplog.text
        folder.unlink()
        wait_until(lambda: record(recorder, [100])[0])
    assert [numbers_in(path) for path in segments(folder)] == [[100]]


def test_a_folder_that_cannot_be_created_fails_at_startup(tmp_path):
    clip = write_numbered(tmp_path / "clip.mp4", 2)
    with pytest.raises(vidhaze.VidhazeError, match="cannot record into"):
        vidhaze.run(clip, record=clip / "inside")


@pytest.mark.parametrize(("seconds", "size", "kept"), [(9000, None, 3), (None, 250, 2), (1, 1, 1)])
def test_a_retention_limit_deletes_only_this_cameras_oldest_segments(tmp_path, seconds, size, kept):
    own = [f"vidhaze-yard-20260101-0{hour}0000Z.mp4" for hour in range(5)]
    others = ["holiday.mp4", "vidhaze-yard-20200101-000000Z copy.mp4"]
    others += ["vidhaze-yard-2-20200101-000000Z.mp4", "vidhaze-yard-20200101-000000Z.png"]
    for hours, name in enumerate(reversed(others + own)):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (0, time.time() - 3600 * hours - 10))
    prune(tmp_path, "yard", seconds, size)
    assert {path.name for path in tmp_path.iterdir()} == {*others, *own[-kept:]}


def test_the_recorder_applies_its_size_limit(tmp_path):
    with recorder_for(tmp_path, keep_gb=1e-9) as recorder:
        record(recorder, range(130))
    assert [numbers_in(path) for path in segments(tmp_path)] == [list(range(125, 130))]


def test_every_segment_plays_after_a_kill(tmp_path):
    clip = write_numbered(tmp_path / "clip.ts", 500)
    folder = tmp_path / "recordings"
    with Command("run", clip, "--record", folder, "--segment-seconds", 2) as command:
        command.until(lambda: len(segments(folder)) == 2 and frames_of(segments(folder)[1]))
        assert command.status(signal.SIGKILL) == -signal.SIGKILL
    parts = [numbers_in(path) for path in segments(folder)]
    assert all(parts)
    assert parts[0][-1] < parts[1][0]


def test_a_segment_appears_on_disk_only_once_it_is_playable(tmp_path):
    with recorder_for(tmp_path) as recorder:
        for number in range(60):
            record(recorder, [number])
            assert all(frames_of(path) for path in segments(tmp_path))


def test_segments_with_audio_do_not_leak_filter_graphs(tmp_path):
    def graphs():
        return sum(isinstance(each, av.filter.Graph) for each in gc.get_objects())

    gc.collect()
    graphs_before, info = graphs(), with_audio(INFO)
    with recorder_for(tmp_path) as recorder:
        counts = []
        record(recorder, [1], info=info)
        for second in range(4):
            recorder.write(tone(second + 0.1, 1), info)
            counts.append(graphs())
            # This moves the graph to the oldest generation, as five minutes of recording would.
            gc.collect()
            record(recorder, [25 * second + 26], info=info)
    assert counts == [counts[0]] * 4  # Only the open segment has graphs.
    assert graphs() == graphs_before < counts[0]


def test_late_audio_is_written_to_the_segment_that_it_belongs_to(tmp_path):
    info = with_audio(INFO)
    with recorder_for(tmp_path) as recorder:
        record(recorder, range(35), info=info)
        for tenth in range(14):
            recorder.write(tone(tenth / 10, 0.1), info)
    for path, seconds in zip(segments(tmp_path), (1, 0.4), strict=True):
        with av.open(str(path)) as container:
            audio_seconds = sum(frame.samples for frame in container.decode(audio=0)) / 8000
        assert audio_seconds == pytest.approx(seconds, abs=0.2)


def test_video_reaches_the_disk_even_if_the_audio_track_sends_nothing(tmp_path):
    info = with_audio(INFO)
    with recorder_for(tmp_path, segment_seconds=300) as recorder:
        record(recorder, range(300), info=info)
        after_a_kill = [number for path in segments(tmp_path) for number in numbers_in(path)]
        assert after_a_kill[:225] == list(range(225))
        for number in range(300, 325):  # The audio finally starts.
            record(recorder, [number], info=info)
            recorder.write(tone(number / 25, 0.04), info)
    assert [n for path in segments(tmp_path) for n in numbers_in(path)] == list(range(325))
    with av.open(str(segments(tmp_path)[-1])) as container:
        audio_seconds = sum(frame.samples for frame in container.decode(audio=0)) / 8000
    assert audio_seconds == pytest.approx(1, abs=0.2)


def test_regular_gaps_of_several_seconds_between_frames_do_not_count_as_outages(tmp_path):
    with recorder_for(tmp_path, segment_seconds=60) as recorder:
        record(recorder, range(0, 2000, 125))
    parts = [frames_of(path) for path in segments(tmp_path)]
    assert list(map(len, parts)) == [12, 4]
    assert [frame.time for frame in parts[0] if frame.key_frame][:3] == [0, 10, 20]


def test_g711_audio_is_recorded_in_sync(tmp_path):
    with (
        GstServer().start(pattern(audio="g711")) as camera,
        Job(camera.url(), record=tmp_path, segment_seconds=2) as job,
    ):
        job.more_frames(130)
    # The first segment may lack frames that were dropped while the kernels loaded.
    with av.open(str(segments(tmp_path)[1])) as container:
        audio = list(container.decode(audio=0))
    assert sum(frame.samples for frame in audio) / 8000 == pytest.approx(2, abs=0.6)
    assert max(abs(frame.to_ndarray()).max() for frame in audio) > 0.5


def test_a_full_disk_leaves_no_unplayable_segments(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with recorder_for(tmp_path) as recorder:
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            taken = record(recorder, range(26))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert False in taken
    assert not segments(tmp_path)
