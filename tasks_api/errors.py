"""Why an action was refused. Each API and page shows these in its own shape."""


class Refusal(Exception):
    status = 400

    def __init__(self, code: str, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.field = field
        self.headers: dict[str, str] = {}


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class TooMany(Refusal):
    status = 429

    def __init__(self, code: str, message: str, *, retry_after: int) -> None:
        super().__init__(code, message)
        self.headers = {"Retry-After": str(retry_after)}


class Unavailable(Refusal):
    status = 503


class NoRoom(Refusal):
    status = 507
