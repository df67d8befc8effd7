"""pymatting as plain Python: it compiles all of itself at import, which takes minutes."""

import numba

numba.config.DISABLE_JIT = True
try:
    import pymatting
finally:
    numba.config.DISABLE_JIT = False

__all__ = ["pymatting"]
