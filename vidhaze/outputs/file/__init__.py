"""This package writes a job's result to a video file, an image sequence, or Y4M."""
