"""This package shows the live video in a desktop window."""
