"""The errors that vidhaze raises on purpose. Each message names the cause and the remedy."""


class VidhazeError(Exception):
    """The work could not be done."""


class UsageError(VidhazeError, ValueError):
    """A setting or an argument is wrong, so the work was not begun."""
