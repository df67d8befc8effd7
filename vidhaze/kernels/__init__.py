"""This package holds general image-processing loops that numba compiles, called kernels.

It has the compiler settings and cache, SIMD vector types, resizing, morphology and filters. Nothing
in it is specific to haze.
"""
