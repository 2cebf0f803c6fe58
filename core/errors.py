"""The exceptions that the package raises on purpose."""


class UnmixingError(Exception):
    """The base of all the package's errors. Its message names the file, the cause and the way out."""


class InputError(UnmixingError, ValueError):
    """An image, a library or an option cannot be used."""


class NoPixels(InputError):
    """An image is sound, but cloud, masks or no-data leave none of it to unmix."""


class OutputError(UnmixingError):
    """A result cannot be written."""


class NetworkError(UnmixingError):
    """A server cannot be reached, or keeps failing. The same run may succeed later."""


class Cancelled(UnmixingError):
    """The user stopped the run.

    Parameters
    ----------
    message : str, optional
        The text of the error. By default it says that no output was written.
    """

    def __init__(self, message: str = "Cancelled. No output was written.") -> None:
        super().__init__(message)
