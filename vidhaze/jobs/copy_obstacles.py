"""Whether the picture settings leave a clear frame unchanged, which `copy_clear` relies on."""

from vidhaze.settings.declaration import JobSettings


def picture_obstacle(settings: JobSettings) -> str | None:
    """Return why a clear frame would not stay as it is, or None if it would.

    The reason is a clause that fits after "because".
    """
    if settings.size is not None:
        return "size changes every frame"
    if settings.view != "result":
        return f"the view {settings.view} changes every frame"
    if settings.strength == 0:  # The engine then skips every step, including the exposure.
        return None
    if settings.sensitivity > 0:  # At 0, no look and no strength dehazes anything.
        if settings.look != "natural":
            return f"the preset {settings.preset} with the {settings.look} look has no haze judge"
        if settings.strength > 1:
            return "a strength above 1 also changes clear frames"
    if settings.exposure != 0:
        return "exposure changes every frame"
    return None
