"""Check that no existing file is damaged, whatever the names are and however a run ends."""

import resource
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.footage import H264, beep, ffmpeg, make, needs_ffmpeg, pattern, times, transcode
from tests.support.running import Command
from vidhaze import UsageError, VidhazeError
from vidhaze.media.atomic_write import atomic_output, copy_file, write_file
from vidhaze.media.file_checks import check_names

EARLIER = b"an earlier result"


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.mp4").write_bytes(b"footage")
    return "in.mp4"


@pytest.mark.parametrize("alias", ["in.mp4", "./in.mp4", "soft.mp4", "hard.mp4"])
def test_the_input_is_never_an_output(source, alias):
    Path("soft.mp4").symlink_to(source)
    Path("hard.mp4").hardlink_to(source)
    with pytest.raises(UsageError, match="is the input"):
        check_names(source, [alias], overwrite=True)


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        (["old.mp4"], "exists.*-y"),
        (["a.mp4", "./a.mp4"], "twice"),
        (["-", "-"], "twice"),
        (["nowhere/a.mp4"], "folder nowhere does not exist"),
        (["."], "not a regular file"),
    ],
)
def test_unusable_output_names_are_rejected(source, targets, message):
    Path("old.mp4").write_bytes(EARLIER)
    with pytest.raises(UsageError, match=message):
        check_names(source, targets, overwrite=False)


def test_a_file_that_appears_during_the_run_is_left_alone(tmp_path):
    target = tmp_path / "out.mp4"
    with pytest.raises(VidhazeError, match="appeared"), atomic_output(target, overwrite=False):
        target.write_bytes(EARLIER)
    assert target.read_bytes() == EARLIER


def test_overwriting_keeps_the_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real.png", tmp_path / "link.png"
    real.touch(0o600)
    link.symlink_to(real)
    write_file(link, b"new", overwrite=True)
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (
        True,
        b"new",
        0o600,
    )


@needs_ffmpeg
@pytest.mark.parametrize(
    "stem",
    [
        "Fahrt über Land",
        "100% %d %04d",
        "12:30:00",
        "pipe:1",
        "[1] (a) {b}",
        "-y",
        "霧" * 80,
        "\udcfc",
    ],
    ids=ascii,
)
def test_special_characters_in_file_names_are_taken_literally(tmp_path, monkeypatch, stem):
    monkeypatch.chdir(tmp_path)
    source = make(Path("in.mov"), f"{pattern(0.2)} {H264}").rename(f"{stem}.MOV")
    result = transcode(source, Path(f"{stem}.MP4"))
    assert set(Path().iterdir()) == {source, result}
    assert len(times(result.rename("plain.mp4"))) == 5


@pytest.fixture(scope="module")
def long_stream(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "in.ts"
    return make(path, f"{pattern(12)} {beep(1, 12)} {H264} -c:a aac")


def decoded_frames(path):
    command = ["ffmpeg", "-v", "quiet", "-i", path, "-an", "-f", "framecrc", "-"]
    return subprocess.run(command, capture_output=True).stdout.count(b"\n0,")


@needs_ffmpeg
@pytest.mark.parametrize(("signum", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_an_interrupted_run_keeps_old_files_and_its_partial_files_play(
    tmp_path, long_stream, signum, status
):
    targets = [tmp_path / f"out.{suffix}" for suffix in ("mp4", "mkv", "ts", "webm", "avi")]
    for target in targets:
        target.write_bytes(EARLIER)

    def all_play():
        parts = list(tmp_path.glob("out.partial-*"))
        return len(parts) == len(targets) and all(decoded_frames(part) > 100 for part in parts)

    outputs = (f"--output={target}" for target in targets)
    with Command("run", "-", "-y", *outputs, stdin=subprocess.PIPE) as run:
        run.process.stdin.write(long_stream.read_bytes())
        run.process.stdin.flush()  # The pipe stays open, so the run cannot end by itself.
        run.until(all_play)
        assert run.status(signum) == status
    assert all(target.read_bytes() == EARLIER for target in targets)
    assert all_play()


@needs_ffmpeg
def test_a_failed_write_keeps_the_old_file(tmp_path, long_stream):
    """A file size limit simulates a full disk."""
    target = tmp_path / "out.mp4"
    target.write_bytes(EARLIER)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(VidhazeError, match=r"cannot write .*out\.mp4"):
            transcode(long_stream, target, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert target.read_bytes() == EARLIER
    (part,) = tmp_path.glob("out.partial-*.mp4")
    assert decoded_frames(part) > 25


@needs_ffmpeg
def test_an_install_with_nowhere_to_keep_a_cache_still_runs(tmp_path):
    """Block each cache folder with a file of its name, because root can write to any folder."""
    package = Path(__file__).parents[2] / "vidhaze"
    shutil.copytree(package, tmp_path / "vidhaze", ignore=shutil.ignore_patterns("__pycache__"))
    for init in tmp_path.rglob("__init__.py"):
        init.with_name("__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    ffmpeg(f"{pattern(0.2)} {H264} {{}}", tmp_path / "in.mp4")
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home))
    with Command("run", "in.mp4", "-o", "out.mp4", env=env, cwd=tmp_path) as run:
        assert run.status() == 0, run.stderr
    assert len(times(tmp_path / "out.mp4")) == 5


def test_a_copy_reports_a_read_error_for_the_source_and_leaves_no_file(tmp_path):
    with pytest.raises(VidhazeError, match=r"cannot read .*gone\.mp4"):
        copy_file(tmp_path / "gone.mp4", tmp_path / "b.mp4", lambda _: None, overwrite=False)
    assert list(tmp_path.iterdir()) == []


def test_a_copy_whose_name_is_taken_meanwhile_is_kept_beside_it(tmp_path):
    source, target = tmp_path / "a.srt", tmp_path / "b.srt"
    source.write_text("GPS")
    with pytest.raises(VidhazeError, match="appeared during the run"):
        copy_file(source, target, lambda _: target.write_text("mine"), overwrite=False)
    assert [path.read_text() for path in sorted(tmp_path.glob("b.*"))] == ["GPS", "mine"]
