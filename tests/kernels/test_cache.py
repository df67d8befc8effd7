"""Kernels are still compiled and cached when numba's internals have changed."""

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
    """Make a kernel as a new process would. STEP stands for a helper in another file."""
    (path := tmp_path / "kernel.py").write_text(KERNEL)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def start(step):
        monkeypatch.setattr(cache, "_stamp_of_sources", lambda: step)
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
    """Give numba a copy of its caching module with these replacements in the source."""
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
    ids=["unchanged", "stamp", "index", "loader", "loader's signature"],
)
def test_changed_cache_classes(edits, start, monkeypatch):
    use_edited_cache(monkeypatch, *edits)
    assert_cached_and_never_stale(start)


def test_a_cache_that_is_kept_under_another_name(start, monkeypatch):
    """vidhaze sees nothing of the dispatcher but its public side."""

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


def test_new_arguments_reach_numba(start, monkeypatch):
    calls = []
    for name in "load_overload", "save_overload":
        monkeypatch.setattr(caching.Cache, name, lambda _, *a, **k: calls.append((a, k)))
    patched = start(1)._cache
    patched.load_overload(1, 2, 3, flags=4)
    patched.save_overload(5, flags=6)
    assert calls == [((1, 2, 3), {"flags": 4}), ((5,), {"flags": 6})]


def test_a_runtime_that_has_moved(start, monkeypatch):
    numba.njit(lambda: 0)()  # numba's own modules still have to import it.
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


def test_compile_events_of_another_form_are_ignored():
    before = time.monotonic()
    with event.trigger_event("numba:compile", data={"function": print}):
        assert not jit.has_compiled_since(before)


def test_the_installed_numba_needs_no_fallback(start, caplog):
    """A fallback is silent and slower, so this is where a change in numba shows."""
    caplog.set_level("DEBUG", "vidhaze")
    assert jit._options().keys() >= jit._PRIVATE_OPTIONS.keys()
    jit.processor_features()
    assert_cached_and_never_stale(start)
    assert "Skipped" not in caplog.text
