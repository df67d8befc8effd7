"""Fast loops that know nothing of haze: compiling, SIMD types, resizing, morphology and filters."""
