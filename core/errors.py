"""The exceptions that the package raises on purpose."""


class UnmixingError(Exception):
    """Root of all our errors. The message is for the analyst: it names the file, the cause and the way out."""


class InputError(UnmixingError, ValueError):
    """An image, a library or an option cannot be used."""


class OutputError(UnmixingError):
    """A result cannot be written."""


class Cancelled(UnmixingError):
    """The user stopped the run."""

    def __init__(self, message: str = "Cancelled. No output was written.") -> None:
        super().__init__(message)
