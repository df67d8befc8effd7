"""This package reads network cameras and webcams, and reconnects to them after a failure."""
