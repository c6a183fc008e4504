"""The library's one error type and one warning type."""


class Error(RuntimeError):
    """Input that cannot be priced. The message names the cause and the fix."""


class ApproximationWarning(UserWarning):
    """A price that is less accurate than was asked for. The message says what was reached."""
