"""The settings for cameras and for live outputs."""

from vidhaze.settings.fields import Group


class Live(Group):
    """Live"""
