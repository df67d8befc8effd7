"""This package records a live stream continuously, as a series of MP4 segments."""
