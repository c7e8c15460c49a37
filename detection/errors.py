"""What a scan can raise."""


class MediaError(Exception):
    """Nothing in the input can be read. `code` is stable; the message names the cause."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message


class OptionError(ValueError):
    """An option is out of range or of the wrong kind."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field = field
        self.message = message


class ModelMissing(Exception):
    """A model is switched off or was never fetched. The message gives the remedy."""


class ScanStopped(Exception):
    """The caller asked the scan to stop."""
