"""Import pymatting with numba disabled, because compiling it at import takes minutes."""

import numba

numba.config.DISABLE_JIT = True
try:
    import pymatting
finally:
    numba.config.DISABLE_JIT = False

__all__ = ["pymatting"]
