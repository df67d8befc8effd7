"""Run batches on a two-node Ray cluster, kill a node mid-file, and print the outcomes as JSON.

The script runs only as process 1 of a namespace whose only network interface is loopback.
"""

import contextlib
import filecmp
import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.cards import batch, descendants, drive, in_progress, tree
from tests.support.running import Command, wait_until

HOST = "127.0.0.2"
"""Ray nodes use this loopback address, because Ray replaces 127.0.0.1 with the machine's address.

The test's network namespace has only a loopback interface, and so no such address.
"""
ADDRESS = f"{HOST}:6379"
TIMEOUT = 240
ENVIRONMENT = {
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_health_check_period_ms": "1000",
    "PYTHONPATH": str(Path(__file__).parents[2]),
}


def start_node(log, *options):
    command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block", *options]
    command += ["--num-cpus=1", "--object-store-memory=100000000", "--disable-usage-stats"]
    command += [f"--node-ip-address={HOST}"]
    with log.open("w") as file:
        node = subprocess.Popen(command, stdout=file, stderr=file)
    wait_until(lambda: "runtime started" in log.read_text() or node.poll() is not None, TIMEOUT)
    assert node.poll() is None, log.read_text()
    return node


def outcome(command):
    return {"status": command.process.wait(TIMEOUT), "stderr": command.stderr}


def main(card, output, temporary):
    assert os.getpid() == 1
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    os.environ.update(ENVIRONMENT, RAY_TMPDIR=str(temporary), PYTHONUNBUFFERED="1")
    arguments, seen = ("batch", card, "-o", output, "--ray", ADDRESS), {}
    with Command(*arguments) as command:
        seen["no_cluster"] = outcome(command)

    start_node(temporary / "head.log", "--head", "--port=6379", "--include-dashboard=false")
    with Command(*arguments, env={"RAY_AUTH_TOKEN": "mistyped"}) as command:
        seen["wrong_token"] = outcome(command)

    stopped = temporary / "stopped"
    with Command("batch", card, "-o", stopped, "--ray", ADDRESS) as command:
        wait_until(lambda: in_progress(stopped) or command.process.poll(), TIMEOUT)
        command.process.terminate()
        seen["terminated"] = outcome(command)

    mixed = temporary / "mixed"
    mixed.mkdir()
    drive(mixed / "clear.mp4")
    drive(mixed / "foggy.mp4", fog=(0, 1))
    skipping = batch(mixed, "-o", temporary / "foggy", "--skip-clear", "--ray", ADDRESS)
    seen["skip_clear"] = skipping.rows
    (mixed / "clear.srt").write_text("GPS")
    flags = "--copy-clear", "--sidecars", "--ray", ADDRESS
    seen["copy_clear"] = batch(mixed, "-o", temporary / "foggy", *flags).rows
    seen["copied"] = filecmp.cmpfiles(mixed, temporary / "foggy", tree(mixed), shallow=False)[0]

    node = start_node(temporary / "node.log", f"--address={ADDRESS}")
    with Command(*arguments) as command, contextlib.ExitStack() as stack:

        def one_on_each_node():
            assert command.process.poll() is None, command.stderr
            return len(files := in_progress(output)) == 2 and files

        # Open files keep their inode numbers, which later identify them among the outputs.
        held = [stack.enter_context(p.open()) for p in wait_until(one_on_each_node, TIMEOUT)]
        for pid in node.pid, *descendants(node.pid):  # Kill them all at once, like a power cut.
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        seen["node_killed"] = outcome(command)
        finished = {path.stat().st_ino for path in output.rglob("*")}
        seen["files_abandoned"] = sum(os.fstat(f.fileno()).st_ino not in finished for f in held)
    print(json.dumps(seen))


if __name__ == "__main__":
    # pytest's temporary folder has too long a path for the names of Ray's sockets.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        main(Path(sys.argv[1]), Path(sys.argv[2]), Path(folder))
