"""This package resizes images: `area` downscales frames, and `bilinear` upsamples maps.

The other modules hold the row operations that those two are built from.
"""
