"""The settings for reading and writing footage."""

from pydantic import Field

from vidhaze.settings.fields import Group, Number


class Footage(Group):
    """Footage"""

    codec: str | None = Field(
        None,
        min_length=1,
        description="The video encoder, as in ffmpeg. If not given, libx264 (WebM: libvpx-vp9).",
        examples=["libx264"],
    )
    crf: Number | None = Field(
        None,
        ge=0,
        le=63,
        description="The quality, as in ffmpeg: lower is better and larger. 20 for libx264.",
        examples=[20],
    )
    encoder_preset: str | None = Field(
        None,
        min_length=1,
        description="The encoder's speed, as ffmpeg's -preset. veryfast for libx264.",
        examples=["veryfast"],
    )
