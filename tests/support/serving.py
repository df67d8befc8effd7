"""Run `vidhaze serve` in the background, and query it as a viewer or a monitor would."""

from prometheus_client.parser import text_string_to_metric_families

from tests.support.running import Command
from tests.support.web_client import fetch


class Serving(Command):
    """A `Serving` writes a cameras file and runs `vidhaze serve` on it in a subprocess.

    Once `listening` has returned, it can be passed as the server to the `web_client` functions.
    """

    host = "127.0.0.1"

    def __init__(self, file, text, **options):
        file.write_text(f"rtsp = 0\nweb = 0\n{text}")
        super().__init__("serve", file, **options)

    def listening(self):
        self.port = int(self.wait_for_stderr(r"(?<=view at http://127\.0\.0\.1:)\d+(?=/)"))
        return self

    def rtsp_url(self, camera):
        return self.wait_for_stderr(rf"(?<=Serving RTSP at )\S+/{camera}(?=\n)")

    def is_up(self, camera):
        return fetch(self, f"/cameras/{camera}/healthz").status == 200

    def metric(self, name):
        """Return the value of the metric `vidhaze_<name>` for each camera."""
        families = text_string_to_metric_families(fetch(self, "/metrics").data.decode())
        samples = (sample for family in families for sample in family.samples)
        return {s.labels["camera"]: s.value for s in samples if s.name == f"vidhaze_{name}"}
