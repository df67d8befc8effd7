import subprocess
import sys

import av

from tests.support.running import Command
from tests.support.street import luma


def test_the_demo_writes_a_comparison_to_an_unused_name_and_prints_its_path(tmp_path):
    earlier = tmp_path / "vidhaze-demo.mp4"
    earlier.write_text("mine")
    command = [sys.executable, "-m", "vidhaze", "demo", "--duration", "0.4"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    assert earlier.read_text() == "mine"
    assert done.stdout.strip() == str(tmp_path.resolve() / "vidhaze-demo-2.mp4")
    with av.open(done.stdout.strip()) as clip:
        frames = [luma(frame.to_ndarray(format="bgr24")) for frame in clip.decode(video=0)]
    assert len(frames) == 10
    before, after = frames[-1][:, :960], frames[-1][:, 960:]
    assert after.std() > 1.2 * before.std()


def piped(*arguments):
    command = [sys.executable, "-m", "vidhaze", "demo", "-o", "-", *arguments]
    stream = subprocess.run(command, capture_output=True, check=True).stdout
    return stream.split(b"FRAME\n")[1:]


def test_the_demo_obeys_start_and_writes_only_video_to_a_pipe():
    whole = piped("--strength", "0", "--duration", "0.2")
    assert [len(frame) for frame in whole] == [1920 * 540 * 3 // 2] * 5
    assert piped("--strength", "0", "--start", "0.12", "--duration", "0.08") == whole[3:]


def test_the_demo_rejects_the_live_flags(tmp_path):
    with Command("demo", "--web", 0, cwd=tmp_path) as command:
        assert command.status() == 2
        assert "No such option" in command.stderr
