"""This package renders a drive along a procedural street, with exact depth and optional fog."""

from .scattering import fog, transmission
from .shot import Shot, render

__all__ = ["Shot", "fog", "render", "transmission"]
