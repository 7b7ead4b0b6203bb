"""The log on stderr. The daemon's is a JSON object a line, or plain lines on a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any


def event(name: str, **fields: Any) -> dict[str, Any]:
    """For a log call's `extra`: the event's name and its fields, which become keys of the line."""
    return {"fields": {"event": name, **fields}}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": "message",
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class EachOnce(logging.Filter):
    """For a run of thousands of steps, any of which may have the same thing to say."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        message = record.getMessage()
        is_new = message not in self._said
        self._said.add(message)
        return is_new or bool(record.exc_info)


def log_as_a_service() -> None:
    """Format the handlers that are in place. Only a terminal gets a line for every step."""
    on_terminal = sys.stderr.isatty()
    plain = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%H:%M:%S")
    for handler in logging.getLogger().handlers:
        handler.setFormatter(plain if on_terminal else JsonFormatter())
    logging.getLogger("mpc").setLevel(logging.INFO)
    logging.getLogger("mpc.daemon.steps").setLevel(logging.DEBUG if on_terminal else logging.INFO)
    logging.captureWarnings(True)
