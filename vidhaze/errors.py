"""Define the exceptions that vidhaze raises, whose messages state the cause and the remedy."""


class VidhazeError(Exception):
    """A `VidhazeError` means that vidhaze could not do the requested work.

    It is the base class of every error that vidhaze raises deliberately.
    """


class UsageError(VidhazeError, ValueError):
    """A `UsageError` means that a setting or an argument is invalid, so no work was started."""
