"""The one exception that xpofd raises for input it cannot use."""


class PofdError(ValueError):
    """Input that xpofd cannot use. The message names the cause and the fix."""
