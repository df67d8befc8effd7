import json
import threading

import pytest

import vidhaze
from tests.support.cards import drive, photo, tree
from tests.support.footage import frames_of
from tests.support.running import Command


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


def test_the_command_copies_a_clear_clip_and_says_so(tmp_path):
    source, output, stats = drive(tmp_path / "a.mp4"), tmp_path / "b.mp4", tmp_path / "s.json"
    with Command("run", source, "-o", output, "--copy-clear", "--stats", stats) as command:
        assert command.status() == 0
        assert f"Wrote {output} (an exact copy, because the source is clear)" in command.stderr
    assert output.read_bytes() == source.read_bytes()
    counts = json.loads(stats.read_text())
    assert (counts["copying"], counts["frames_out"], counts["status"]) == (True, 5, "ok")


@pytest.mark.parametrize(
    ("make", "extension", "frames"), [(photo, ".jpg", 1), (drive, ".mkv", 5), (drive, ".m2ts", 5)]
)
def test_every_output_gets_the_copy(tmp_path, caplog, make, extension, frames):
    source, *outputs = (tmp_path / f"{name}{extension}" for name in "abc")
    stats = vidhaze.run(make(source), outputs, copy_clear=True)
    assert {output.read_bytes() for output in outputs} == {source.read_bytes()}
    assert (stats.frames_in, stats.frames_out, stats.frames_expected) == (frames,) * 3
    assert warnings(caplog) == []


@pytest.mark.parametrize(("fog", "sensitivity"), [((0, 1), 0), ((0, 0), 1)])
def test_the_sensitivity_decides_what_is_copied(tmp_path, fog, sensitivity):
    source, output = drive(tmp_path / "a.mp4", fog=fog), tmp_path / "b.mp4"
    vidhaze.run(source, output, copy_clear=True, sensitivity=sensitivity)
    assert (output.read_bytes() == source.read_bytes()) == (sensitivity == 0)


def test_a_clip_with_some_haze_is_dehazed_as_without_the_setting(tmp_path, caplog):
    source = drive(tmp_path / "a.mp4", 3, fog=(1, 3))
    vidhaze.run(source, tmp_path / "b.mp4", copy_clear=True)
    vidhaze.run(source, tmp_path / "c.mp4")
    assert (tmp_path / "b.mp4").read_bytes() == (tmp_path / "c.mp4").read_bytes()
    assert warnings(caplog) == []


@pytest.mark.parametrize(
    ("name", "settings", "frames", "reason"),
    [("b.mkv", {}, 5, "has another format"), ("b.mp4", {"duration": 0.4}, 2, "duration")],
)
def test_an_obstacle_is_logged_once(tmp_path, caplog, name, settings, frames, reason):
    vidhaze.run(drive(tmp_path / "a.mp4"), tmp_path / name, copy_clear=True, **settings)
    assert len(frames_of(tmp_path / name)) == frames
    (warning,) = warnings(caplog)
    assert warning.startswith("a.mp4 is encoded instead of copied, because ")
    assert reason in warning


@pytest.mark.parametrize(("make", "name"), [(drive, "a.ts"), (photo, "a.jpg")])
def test_damage_is_reported_once_and_prevents_the_copy(tmp_path, caplog, make, name):
    source, output = make(tmp_path / name), tmp_path / f"out-{name}"
    source.write_bytes(source.read_bytes()[:-100])
    vidhaze.run(source, output, copy_clear=True)
    assert output.read_bytes() != source.read_bytes()
    reason, damage = warnings(caplog)
    assert "because it is damaged" in reason
    assert "damaged or incomplete" in damage


def test_a_stopped_copy_leaves_the_earlier_output(tmp_path, monkeypatch):
    monkeypatch.setattr("vidhaze.jobs.clear_copy._REPORT_INTERVAL", 0)
    source, output, stop = photo(tmp_path / "a.png"), tmp_path / "b.png", threading.Event()
    output.write_text("earlier")

    def stop_once_copying(stats):
        if stats.frames_out:
            stop.set()

    with pytest.raises(vidhaze.VidhazeError, match="stopped before the end"):
        vidhaze.run(
            source, output, overwrite=True, progress=stop_once_copying, stop=stop, copy_clear=True
        )
    assert (tree(tmp_path), output.read_text()) == (["a.png", "b.png"], "earlier")


def test_a_live_run_is_not_copied(tmp_path):
    source, output = drive(tmp_path / "a.mp4"), tmp_path / "b.mp4"
    assert vidhaze.run(source, output, copy_clear=True, live=True).frames_out
    assert output.read_bytes() != source.read_bytes()
