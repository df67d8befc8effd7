"""This package scales, crops, rotates and converts frames, and renders the output views."""
