"""A procedural drive along a street, with exact depth, and the fog to put on it."""

from .scattering import fog, transmission
from .shot import Shot, render

__all__ = ["Shot", "fog", "render", "transmission"]
