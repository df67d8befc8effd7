"""Whether a wait is the compiler's. Kernels that load from the cache raise no such event."""

import math
import time

from numba.core import event


class _Watch(event.Listener):  # type: ignore[misc]
    last_seen = -math.inf

    def on_start(self, _: event.Event) -> None:
        self.last_seen = time.monotonic()

    on_end = on_start


_watch = _Watch()
event.register("numba:compile", _watch)


def has_compiled_since(moment: float) -> bool:
    return _watch.last_seen >= moment
