"""A video file, numbered pictures or Y4M as an output."""
