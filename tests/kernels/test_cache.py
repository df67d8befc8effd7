"""Check that kernels are still compiled and cached when numba's internals change."""

import functools
import inspect
import runpy
import sys
import time
import types

import numba
import pytest
from numba.core import caching, dispatcher, event, runtime

from vidhaze.kernels import cache, jit

KERNEL = "def add(value):\n    return value + STEP\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Return a function that creates a kernel as a newly started process would.

    The kernel adds STEP, which stands in for an inlined helper in another source file.
    """
    (path := tmp_path / "kernel.py").write_text(KERNEL)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def start(step):
        monkeypatch.setattr(cache, "_source_checksum", lambda: step)
        names = {"STEP": step, "__name__": __name__}
        exec(compile(KERNEL, path, "exec"), names)
        return jit.kernel(names["add"])

    return start


def assert_cached_and_never_stale(start):
    for step, hits in (1, 0), (1, 1), (2, 0):
        add = start(step)
        assert add(10) == 10 + step
        assert sum(add.stats.cache_hits.values()) == hits


def use_edited_cache(monkeypatch, *edits):
    """Make numba use a copy of its caching module with (old, new) replacements in the source."""
    source = inspect.getsource(caching)
    for old, new in edits:
        assert old in source
        source = source.replace(old, new)
    exec(source, names := {"__name__": caching.__name__})
    monkeypatch.setattr(dispatcher, "FunctionCache", names["FunctionCache"])


@pytest.mark.parametrize(
    "edits",
    [
        [],
        [("._source_stamp", "._stamp")],
        [("._cache_file", "._files")],
        [("_load_overload(", "_read_overload(")],
        [
            ("_load_overload(self, sig,", "_load_overload(self, flags, sig,"),
            ("self._load_overload(sig,", "self._load_overload(0, sig,"),
        ],
    ],
    ids=["unchanged", "source stamp", "index", "loader", "loader's signature"],
)
def test_caching_works_when_numba_changes_its_cache_classes(edits, start, monkeypatch):
    use_edited_cache(monkeypatch, *edits)
    assert_cached_and_never_stale(start)


def test_caching_works_when_numba_renames_its_cache_attribute(start, monkeypatch):
    """The dispatcher is wrapped so that vidhaze can use only its public interface."""

    class Opaque:
        def __init__(self, function, **options):
            self.compiled = numba.njit(function, **options)

        @property
        def stats(self):
            return self.compiled.stats

        def __call__(self, value):
            return self.compiled(value)

    def njit(**options):
        return functools.partial(Opaque, **options)

    monkeypatch.setattr(cache, "numba", types.SimpleNamespace(njit=njit, __version__="9"))
    assert_cached_and_never_stale(start)


def test_patched_methods_pass_unknown_arguments_to_numba(start, monkeypatch):
    calls = []
    for name in "load_overload", "save_overload":
        monkeypatch.setattr(caching.Cache, name, lambda _, *a, **k: calls.append((a, k)))
    patched = start(1)._cache
    patched.load_overload(1, 2, 3, flags=4)
    patched.save_overload(5, flags=6)
    assert calls == [((1, 2, 3), {"flags": 4}), ((5,), {"flags": 6})]


def test_kernels_work_when_numba_moves_its_runtime_module(start, monkeypatch):
    # Compiling once lets numba's own modules import the runtime before it is hidden.
    numba.njit(lambda: 0)()
    monkeypatch.setitem(sys.modules, runtime.__name__, None)
    add = start(1)
    monkeypatch.setitem(sys.modules, runtime.__name__, runtime)
    assert add(1) == 2
    assert "load_overload" not in vars(add._cache)


def test_importing_needs_no_private_module(monkeypatch):
    monkeypatch.delattr(numba.core, "event")
    for name in "event", "runtime", "cpu", "registry":
        monkeypatch.setitem(sys.modules, f"numba.core.{name}", None)
    module = runpy.run_path(jit.__file__)
    assert module["_OPTIONS"].keys() == {"nogil", "fastmath", "error_model"}
    assert module["processor_features"]() == []
    assert not module["has_compiled_since"](0)


def test_compile_events_with_unknown_data_are_ignored():
    before = time.monotonic()
    with event.trigger_event("numba:compile", data={"function": print}):
        assert not jit.has_compiled_since(before)


def test_the_installed_numba_needs_no_fallback(start, caplog):
    """The fallbacks are silent and slower, so this test reveals when a numba release needs them."""
    caplog.set_level("DEBUG", "vidhaze")
    assert jit._options().keys() >= jit._PRIVATE_OPTIONS.keys()
    jit.processor_features()
    assert_cached_and_never_stale(start)
    assert "Skipped" not in caplog.text
