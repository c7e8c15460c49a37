class CloudError(Exception):
    """The cloud gave no usable answer. Trying again would not help."""

    # Whether the cloud may have acted on the request all the same.
    may_have_acted = False

    def __init__(self, message: str, code: str = "") -> None:
        # A cloud's own words are stored and shown, and no database takes a NUL.
        self.message = message.replace("\0", "")[:1000]
        self.code = code
        super().__init__(self.message)


class Passing(CloudError):
    """A fault that may be gone at the next try."""


class Unanswered(Passing):
    may_have_acted = True


class Throttled(Passing):
    def __init__(self, message: str, seconds: float = 0) -> None:
        super().__init__(message)
        self.seconds = seconds


class Unreadable(CloudError):
    may_have_acted = True


class ResultElsewhere(CloudError):
    """The job exists, but a query does not return its result."""


class Interrupted(CloudError):
    """The task was stopped, or its worker is stopping."""


class Forged(CloudError):
    """A callback's signature is missing, wrong or out of date."""
