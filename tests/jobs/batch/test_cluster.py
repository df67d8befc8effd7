import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cards import LONG, batch, clip, long_clip, still, tree
from tests.support.footage import frames_of
from tests.support.system import needs

# Ray may probe outside addresses, so it runs in a network namespace with no route out. It also has
# its own PID namespace, so that everything it starts ends with the process that is started here.
_ISOLATION = "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"


def test_a_cluster_that_loses_a_node_gives_the_files_of_a_local_run(card, clear, tmp_path):
    unshare = [needs("unshare", "util-linux"), *_ISOLATION]
    needs("ip", "iproute2")
    if refusal := subprocess.run([*unshare, "true"], capture_output=True, text=True).stderr:
        pytest.skip(f"needs a network namespace: {refusal}")
    for index in range(3):
        long_clip(card / f"clips/{index}.mp4", seed=index)
    clip(card / "short.MTS", muxer="mpegts")
    still(card / "photo.jpg")

    trial = [*unshare, sys.executable, "-m", "tests.support.ray_trial", card, clear]
    done = subprocess.run(trial, cwd=Path(__file__).parents[3], capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()
    seen = json.loads(done.stdout)
    for refused in seen["no_cluster"], seen["wrong_token"]:
        assert refused["status"] == 1
        assert "cannot join the Ray cluster" in refused["stderr"]
    assert seen["terminated"]["status"] == 130, seen["terminated"]["stderr"]
    assert seen["node_killed"]["status"] == 0, seen["node_killed"]["stderr"]
    assert seen["files_abandoned"] == 1
    assert seen["skip_clear"] == {"clear.mp4": "clear", "foggy.mp4": "done"}
    assert seen["copy_clear"] == {"clear.mp4": "copied", "foggy.mp4": "skipped"}
    assert seen["copied"] == ["clear.mp4", "clear.srt"]

    local = tmp_path / "local"
    assert batch(card, "-o", local, preexec_fn=_one_core).status == 0
    assert len(tree(local)) == 5
    assert tree(clear) == tree(local)
    for name in tree(local):
        assert (clear / name).read_bytes() == (local / name).read_bytes()
    assert [len(frames_of(path)) for path in clear.glob("clips/*")] == [LONG] * 3
    assert set(batch(card, "-o", clear).rows.values()) == {"skipped"}


def _one_core():
    """Restrict this process to one core, because the encoder's output depends on its threads."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
