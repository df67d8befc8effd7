"""From frames to packets: choose the container and the encoders, encode each track, mux."""
