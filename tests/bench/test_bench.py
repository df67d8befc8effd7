"""Check that the benchmark runs and reports plausible values, without asserting any speed."""

import itertools
import math

from vidhaze.bench.filter import measure_clear, measure_filter
from vidhaze.bench.jobs import measure_jobs
from vidhaze.cli.bench_tables import print_tables
from vidhaze.jobs.demo import FoggyDrive


def test_every_result_is_measured_and_printed(tmp_path, capsys):
    frames = list(itertools.islice(FoggyDrive((160, 90), 1), 3))
    filters = list(measure_filter(frames, {"tiny": (160, 90)}))
    clear, jobs = measure_clear(frames), measure_jobs(frames, 20, tmp_path)

    assert {(row["preset"], row["format"]) for row in filters} == set(
        itertools.product(["auto", "modified-dc"], ["yuv420p", "bgr"])
    )
    values = [v for row in [*filters, clear, jobs] for v in row.values() if isinstance(v, float)]
    assert len(values) >= 4 * 4 + 4
    assert all(0 < value < math.inf for value in values)
    assert any((tmp_path / "empty-cache").rglob("*.nbi")), "the first run did not compile"

    machine = {"system": "Test", "cores": 2, "vector_bits": 256}
    method = {"what": "guided", "ms": 2.0, "yardstick": "NumPy", "yardstick_ms": 9.0, "ratio": 4.5}
    results = {"machine": machine, "filter": filters, "methods": [method], "jobs": jobs}
    print_tables({**results, "clear": clear})
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("modified-dc", "4.50", "20 frames"))
