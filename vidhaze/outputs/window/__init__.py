"""The picture in a window of this machine."""
