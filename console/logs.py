"""How every process writes its log: to standard error, as text or JSON, with no secrets."""

import json
import logging
import os
import re
import sys
import threading
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from console.environment import SetupError, secret_key
from console.redaction import known_secrets, redact
from tasks_api import tracing

if TYPE_CHECKING:
    from django.http import HttpRequest

LEVELS = ("debug", "info", "warning", "error")
# A stranger chooses the length of a path, and the time that redaction takes grows with it.
LONGEST_WORD = 2000


def route_of(request: "HttpRequest") -> str:
    """The pattern and not the path, which can hold a signed link or an object's name."""
    if request.resolver_match is None:
        return "-"
    route = re.sub(r"\(\?P(<\w+>)[^)]*\)", r"\1", request.resolver_match.route)
    return "/" + re.sub(r"(?<=<)\w+:|[\^$\\]", "", route)


def _message_of(record: logging.LogRecord) -> str:
    """Django's own lines about a request end in its path."""
    message, request = record.getMessage(), vars(record).get("request")
    if request is None or not hasattr(request, "resolver_match"):
        return message
    path = request.path.encode("unicode_escape").decode()
    return message.removesuffix(path) + route_of(request) if message.endswith(path) else message


class JsonFormatter(logging.Formatter):
    """One object a line. `extra={"fields": {...}}` adds to it."""

    def __init__(self) -> None:
        super().__init__()
        self._secrets = known_secrets(secret_key())

    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.entry(record), default=str)

    def entry(self, record: logging.LogRecord) -> dict[str, Any]:
        moment = datetime.fromtimestamp(record.created, UTC)
        entry = {
            "time": moment.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "level": record.levelname,
            "logger": record.name,
            "message": self._safe(_message_of(record)),
            "pid": record.process,
            # Django logs some answers only after the middleware has returned.
            **getattr(getattr(record, "request", None), "log_ids", {}),
            **tracing.current(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["exception"] = self._safe(self.formatException(record.exc_info))
        return entry

    def _safe(self, text: str) -> str:
        return redact(re.sub(rf"(?<!\S)(\S{{{LONGEST_WORD}}})\S+", r"\1...", text), self._secrets)


class TextFormatter(JsonFormatter):
    """Further lines are indented, so that no quoted text can pass for an entry of its own."""

    def format(self, record: logging.LogRecord) -> str:
        entry = self.entry(record)
        ids = "".join(f" {name}={value}" for name, value in entry.items() if name.endswith("_id"))
        text = "{time} {level} {logger}: {message}".format_map(entry) + ids
        lines = [*text.splitlines(), *entry.get("exception", "").splitlines()]
        return "\n    ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)


FORMATTERS = {"text": TextFormatter, "json": JsonFormatter}


def configuration() -> dict[str, Any]:
    level = _choice("SCREENROOM_LOG_LEVEL", LEVELS, "info").upper()
    formatter = FORMATTERS[_choice("SCREENROOM_LOG_FORMAT", tuple(FORMATTERS), "text")]
    of_libraries = "ERROR" if level == "ERROR" else "WARNING"
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"chosen": {"()": formatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "chosen"}},
        "root": {"handlers": ["stderr"], "level": of_libraries},
        "loggers": {
            "django": {"level": of_libraries},
            # Its warnings would repeat each 4xx answer.
            "django.request": {"level": "ERROR"},
            # This SDK logs a traceback for each failure that it also raises.
            "qcloud_cos": {"level": "CRITICAL"},
            "console": {"level": level},
            "tasks_api": {"level": level},
        },
    }


def catch_strays() -> None:
    """Warnings and uncaught errors would reach standard error unformatted, secrets and all."""
    logger = logging.getLogger("console")

    def uncaught(*error: Any) -> None:
        if not issubclass(error[0], KeyboardInterrupt | SystemExit):
            logger.critical("An error was not caught", exc_info=error)

    logging.captureWarnings(True)
    sys.excepthook = uncaught
    threading.excepthook = lambda failure: uncaught(*failure[:3])


def _choice(name: str, choices: tuple[str, ...], default: str) -> str:
    value = os.environ.get(name, "").strip().lower() or default
    if value not in choices:
        raise SetupError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value
