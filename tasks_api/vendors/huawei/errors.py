"""Huawei's error codes, and which of them each of the core's errors becomes."""

from tasks_api.errors import Refusal, TooMany

BAD_CREDENTIALS = "IVA.0001"
BAD_PROJECT_ID = "IVA.0002"
BAD_JSON = "IVA.0003"
BAD_PARAMETER = "IVA.0004"
NOT_FOUND = "IVA.0005"
INTERNAL = "IVA.0006"
FORBIDDEN = "IVA.0009"
UNAVAILABLE = "IVA.0010"
TOO_LARGE = "IVA.0011"
OVER_QUOTA = "IVA.0012"
WRONG_STATE = "IVA.0103"
NOT_ALLOWED = "IVA.0202"
BAD_CONFIGURATION = "VAS.AIS.00000004.400"
UPLOAD_WITHOUT_OBS = "VAS.AIS.00000005.400"

DOWNLOAD_FAILED = "ALG.002"
DECODING_FAILED = "ALG.moderation.001"
UNKNOWN_FORMAT = "VAS.AIS.00000001.400"
PROCESSING_FAILED = "VAS.AIS.00000100.500"

_STATUSES = {
    BAD_CREDENTIALS: 401,
    NOT_FOUND: 404,
    INTERNAL: 500,
    FORBIDDEN: 403,
    UNAVAILABLE: 503,
    WRONG_STATE: 403,
    NOT_ALLOWED: 403,
}
_REFUSALS = {
    "invalid_json": BAD_JSON,
    "not_found": NOT_FOUND,
    "object_not_found": NOT_FOUND,
    "wrong_state": WRONG_STATE,
    "stream_taken": FORBIDDEN,
    "too_many_streams": OVER_QUOTA,
    "rate_limited": OVER_QUOTA,
    "out_of_scope": FORBIDDEN,
    "request_too_large": TOO_LARGE,
    "storage_full": UNAVAILABLE,
}
_FAILURES = {
    "address_not_allowed": DOWNLOAD_FAILED,
    "connection_failed": DOWNLOAD_FAILED,
    "download_failed": DOWNLOAD_FAILED,
    "invalid_url": DOWNLOAD_FAILED,
    "timeout": DOWNLOAD_FAILED,
    "too_many_redirects": DOWNLOAD_FAILED,
    "unknown_host": DOWNLOAD_FAILED,
    "empty_file": UNKNOWN_FORMAT,
    "not_media": UNKNOWN_FORMAT,
    "unsupported_format": UNKNOWN_FORMAT,
    "unreadable_media": DECODING_FAILED,
    "file_too_large": TOO_LARGE,
    "picture_too_large": TOO_LARGE,
    "media_too_long": TOO_LARGE,
}


class HuaweiError(Exception):
    def __init__(
        self,
        code: str,
        message: str,
        *,
        status: int | None = None,
        headers: dict[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.status = status or _STATUSES.get(code, 400)
        self.headers = headers or {}


def from_refusal(refusal: Refusal) -> HuaweiError:
    code = _REFUSALS.get(refusal.code, BAD_PARAMETER)
    status = refusal.status if isinstance(refusal, TooMany) else None
    return HuaweiError(code, refusal.message, status=status, headers=refusal.headers)


def failure_code(core_code: str) -> str:
    """The code of a task that failed."""
    return _FAILURES.get(core_code, PROCESSING_FAILED)
