"""From frames to a file: choose the container and the encoders, encode each track, mux."""
