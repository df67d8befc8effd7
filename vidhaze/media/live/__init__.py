"""Cameras, and the outputs that keep pace with them."""
