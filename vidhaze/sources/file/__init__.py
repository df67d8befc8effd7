"""This package probes, demuxes, decodes, retimes and trims video files and image sequences."""
