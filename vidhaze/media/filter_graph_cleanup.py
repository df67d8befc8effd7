"""What PyAV leaves to the garbage collector."""

import gc


def free_filter_graphs() -> None:
    """To be called once a sound encoder or a deinterlacer has been dropped.

    Each has a filter graph, which refers to itself and owns threads. A run allocates so little
    that Python might not get round to an old one in months.
    """
    gc.collect()
