"""This package chooses containers and encoders, encodes audio and video, and muxes the packets."""
