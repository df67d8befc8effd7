"""Check that imports follow the package layers, and that a command loads only what it needs."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import vidhaze

PACKAGE = Path(vidhaze.__file__).parent
BASE_MODULES = {"errors", "picture", "settings", "urls"}
MAY_IMPORT = {
    "cli": {"bench", "jobs", "sources", "media", "pipeline"},
    "bench": {"jobs", "dehazer", "sources", "media", "haze", "kernels"},
    "jobs": {"dehazer", "sources", "outputs", "media", "pipeline", "haze", "kernels", "scene"},
    "dehazer": {"media", "haze"},
    "sources": {"media", "pipeline", "timeline"},
    "outputs": {"media", "pipeline", "timeline"},
    "timeline": set(),
    "media": set(),
    "pipeline": set(),
    "haze": {"kernels"},
    "kernels": set(),
    "scene": set(),
} | {name: set() for name in BASE_MODULES}
MUST_NOT_KNOW = {
    "kernels": {"av", "aiohttp", "click", "socket", "pathlib"},
    "haze": {"av", "aiohttp", "click", "socket", "pathlib", "numba", "threading"},
    "pipeline": {"av", "cv2", "numba", "numpy"},
    "timeline": {"av", "asyncio", "datetime", "logging", "numpy", "threading", "time"},
    "media": {"click", "numba", "rich"},
    "sources": {"click", "numba", "rich"},
    "outputs": {"click", "numba", "rich"},
    "jobs": {"click", "numba", "rich"},
    "cli": {"av", "numba"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level < 2, f"{path} reaches out of its folder with a relative import"
            if not node.level:
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_one_way():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if layer.startswith("__"):
            continue
        allowed = MAY_IMPORT[layer] | BASE_MODULES | {layer, "__version__"}
        for top, *rest in imports(path):
            upwards = top == "vidhaze" and not (rest and rest[0] in allowed)
            if upwards or top in MUST_NOT_KNOW.get(layer, ()):
                wrong.append(f"{path.relative_to(PACKAGE)} imports {'.'.join([top, *rest])}")
    assert not wrong


def runtime_imports(node):
    """Yield (module, name) for each `from` import outside `if TYPE_CHECKING`, even in functions."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom):
            yield from ((child.module, alias.name) for alias in child.names)
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield from runtime_imports(child)


def test_no_modules_import_each_other_in_a_cycle():
    graph = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        graph[".".join(parts).removesuffix(".__init__")] = runtime_imports(
            ast.parse(path.read_text())
        )
    edges = {
        importer: {f"{home}.{name}" if f"{home}.{name}" in graph else home for home, name in found}
        for importer, found in graph.items()
    }
    # The sort raises a CycleError that lists the modules of any cycle.
    assert set(graphlib.TopologicalSorter(edges).static_order()) >= set(graph)


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {folder for folder in folders if not (PACKAGE / folder).is_dir()} == {Path("tools")}


def loaded_by(*arguments, cwd):
    command = [sys.executable, "-X", "importtime", "-m", "vidhaze", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=cwd)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["--version"], ["config"]])
def test_help_loads_nothing_heavy(arguments):
    loaded = loaded_by(*arguments, cwd=PACKAGE.parent)
    assert "click" in loaded
    assert not loaded & {"numba", "av", "cv2", "numpy"}


def test_a_file_job_loads_nothing_that_only_live_runs_need(tmp_path):
    job = "run", "recordings/sample.mp4", "--duration", "0.2", "-o", tmp_path / "clear.mp4"
    loaded = loaded_by(*job, cwd=PACKAGE.parent)
    assert "av" in loaded
    assert not loaded & {"aiohttp", "prometheus_client", "ray", "PIL"}
    live = "camera.", "network", "window", "recording", "publishing", "rtsp", "web", "listener"
    found = {
        name for name in loaded if name.split(".", 2)[-1].startswith(live) and "vidhaze" in name
    }
    assert found == {"vidhaze.sources.camera.inputs"}  # A plan needs this module's types.


def test_kernels_load_from_the_cache_without_the_compiler():
    script = "import numpy, vidhaze; vidhaze.dehaze(numpy.full((64, 64, 3), 99, 'u1'), strength=2)"
    exec(script)  # This fills numba's cache.
    command = [sys.executable, "-X", "importtime", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=PACKAGE.parent)
    assert "numba.core.caching" in done.stderr
    assert "numba.np.arraymath" not in done.stderr


def test_numba_is_kept_from_loading_scipy():
    pytest.importorskip("scipy")
    compiles = "import numba; numba.njit(lambda: 0)()"
    script = f"from vidhaze.cli import main\ntry: main()\nfinally: {compiles}"
    command = [sys.executable, "-X", "importtime", "-c", script, "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=PACKAGE.parent)
    assert "numba.np.arraymath" in done.stderr
    assert "scipy.linalg._" not in done.stderr


def test_the_bench_gets_scipy_back():
    script = "from vidhaze.cli.process import *; configure_fast_startup(); allow_scipy()"
    subprocess.run(
        [sys.executable, "-c", f"{script}; import scipy.linalg"], check=True, cwd=PACKAGE.parent
    )


def test_the_public_names():
    names = ["Dehazer", "Stats", "UsageError", "VidhazeError", "dehaze", "run"]
    assert vidhaze.__all__ == names
    assert all(getattr(vidhaze, name).__doc__ for name in names)
    assert (PACKAGE / "py.typed").exists()
    manual = (PACKAGE.parent / "docs" / "python.md").read_text()
    assert [name for name in names if f"`{name}" not in manual] == []
