"""Run MediaMTX on loopback, as a relay for a test camera and as a publish target."""

import contextlib
import json
import shutil
import socket
import subprocess

import pytest

from tests.support.live_cameras import free_port
from tests.support.running import wait_until
from tests.support.system import needs


class MediaMtx(contextlib.ExitStack):
    """A `MediaMtx` runs a MediaMTX server that accepts any path over RTSP and RTMP.

    If `login` is a pair of a user name and a password, both protocols require those credentials.
    """

    def __init__(self, folder, login=None):
        super().__init__()
        program = shutil.which("mediamtx") or pytest.skip("needs mediamtx, from conda-forge")
        self.ports = {"rtsp": free_port(), "rtmp": free_port()}
        user, password = login or ("any", "")
        rights = [{"action": "publish"}, {"action": "read"}]
        config = {
            **dict.fromkeys(("hls", "webrtc", "srt"), False),
            **{f"{name}Address": f"127.0.0.1:{port}" for name, port in self.ports.items()},
            "rtspTransports": ["tcp"],
            "authInternalUsers": [{"user": user, "pass": password, "permissions": rights}],
            "paths": {"all_others": {}},
        }
        file, self._log = folder / "mediamtx.yml", folder / "mediamtx.log"
        file.write_text(json.dumps(config))
        with self._log.open("w") as log:
            self._start([program, file], stdout=log)
        wait_until(lambda: all(map(_listens, self.ports.values())))

    def url(self, path, scheme="rtsp", login=None):
        return f"{scheme}://{login + '@' if login else ''}127.0.0.1:{self.ports[scheme]}/{path}"

    @property
    def log(self):
        return self._log.read_text()

    def has_stream(self, path):
        return f"is publishing to path '{path}'" in self.log

    def camera(self, path, audio):
        """Publish a small test pattern with a tone at `path`, and return its RTSP URL.

        `audio` holds the ffmpeg options for encoding the tone.
        """
        inputs = "-re -f lavfi -i testsrc2=s=160x96:r=15 -re -f lavfi -i sine=440:r=48000"
        video = "-c:v libx264 -preset ultrafast -tune zerolatency -g 5 -threads 1"
        rest = f"-v error {inputs} {video} {audio} -f rtsp -rtsp_transport tcp {self.url(path)}"
        self._start([needs("ffmpeg"), *rest.split()])
        wait_until(lambda: self.has_stream(path))
        return self.url(path)

    def _start(self, command, **streams):
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, **streams)
        self.callback(process.wait)
        self.callback(process.kill)


def _listens(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))
