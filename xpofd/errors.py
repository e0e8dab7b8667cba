"""The one exception that xpofd raises for input it cannot use, and its warnings."""


class PofdError(ValueError):
    """Input that xpofd cannot use. The message names the cause and the fix."""


class PoorFillWarning(UserWarning):
    """The method is known to do badly on this input. The message names a better one."""
