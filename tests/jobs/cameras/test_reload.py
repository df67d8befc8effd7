"""Test reloading on SIGHUP, and `--check`, through the `vidhaze serve` command."""

import base64
import contextlib
import itertools
import json
import signal

import av
import pytest

from tests.support.live_cameras import GstServer, receiving
from tests.support.numbered import number_of, write_numbered
from tests.support.running import TIMEOUT, Command
from tests.support.serving import Serving
from tests.support.web_client import fetch


def table(name, source, more=""):
    return f'[cameras.{name}]\nsource = "{source}"\n{more}\n'


def test_a_reload_touches_only_what_has_changed(tmp_path):
    def reload(text, answer):
        file.write_text(f"rtsp = 0\nweb = 0\n{text}")
        run.process.send_signal(signal.SIGHUP)
        return run.wait_for_stderr(answer)

    def watch(name):
        options = {"rtsp_transport": "tcp", "probesize": "32"}
        viewer = stack.enter_context(av.open(run.rtsp_url(name), options=options, timeout=TIMEOUT))
        return viewer.decode(video=0)

    file, clip = tmp_path / "cameras.toml", write_numbered(tmp_path / "clip.ts", 1500, (160, 96))
    same, gone = table("same", clip), table("gone", clip)
    with contextlib.ExitStack() as stack:
        run = stack.enter_context(Serving(file, same + table("edited", clip) + gone)).listening()
        frames = {name: watch(name) for name in ("same", "edited", "gone")}
        numbers = [number_of(next(frames["same"]))]

        reload(
            same + table("edited", clip, "record = true"), "Not reloaded.* camera edited: record"
        )
        assert run.is_up("gone")

        wanted = same + table("edited", clip, 'view = "side-by-side"') + table("Xq7new", clip)
        reload(wanted, "Reloaded .*: added Xq7new; restarted edited; removed gone")
        assert any(frame.width == 320 for frame in frames["edited"])
        assert sum(1 for _ in frames["gone"]) < 1000  # The stream ends.
        assert next(watch("Xq7new")).width == 160
        assert fetch(run, "/cameras/gone/healthz").status == 404

        seen = run.metric("frames_in_total")["same"]
        numbers += itertools.takewhile(lambda n: n < seen, map(number_of, frames["same"]))
        assert numbers == sorted(set(numbers))  # A restart would rewind the clip.
        assert run.metric("reconnects_total") == {"same": 0, "edited": 1, "Xq7new": 0}

        reload(f'login = "me:new"\n{wanted}', "Reloaded .*: changed the credentials\\.")
        login = {"Authorization": f"Basic {base64.b64encode(b'me:new').decode()}"}
        run.until(lambda: _status(run, {}) == 401)
        assert _status(run, login) == 200
        assert run.status(signal.SIGTERM) == 0


def _status(run, headers):
    with contextlib.suppress(ConnectionError):
        return fetch(run, "/metrics", headers=headers).status
    return None


def test_a_target_that_rejects_the_password_stops_no_other_output(tmp_path):
    clip = write_numbered(tmp_path / "clip.ts", 25, (160, 96))
    with GstServer() as target:
        target.start(receiving(tmp_path / "x"), "--record", "--login", "digest", "admin", "right")
        text = table("yard", clip, f'output = "{target.url("admin:wrong")}"')
        with Serving(tmp_path / "cameras.toml", text) as run:
            run.listening().wait_for_stderr("yard: .* rejects the user name or password")
            run.until(lambda: json.loads(fetch(run, "/healthz").data)["status"] == "degraded")
            assert "stopped" not in run.stderr


@pytest.mark.parametrize(
    ("more", "status", "words"),
    [
        ('record = "new/folder"', 0, "is valid. Cameras: yard."),
        ('encoder_preset = "x"', 2, "camera yard"),
    ],
)
def test_check_starts_nothing_and_creates_nothing(more, status, words, tmp_path):
    (file := tmp_path / "cameras.toml").write_text(f"rtsp = 1\n{table('yard', 63, more)}")
    with Command("serve", file, "--check", cwd=tmp_path) as run:
        assert run.status() == status
        assert words in run.stderr
    assert list(tmp_path.iterdir()) == [file]
