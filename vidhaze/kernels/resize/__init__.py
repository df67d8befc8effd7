"""Resizing: `area` shrinks a picture, and `bilinear` enlarges maps. The rest are their parts."""
