"""The server's log, on standard error: one JSON object a line, or text for a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime

from ...service.settings import Settings
from ...service.store.teams import TOKEN_PATTERN


class Formatter(logging.Formatter):
    """Adds a record's `fields`, and blanks any token that a user has put in a path or a name."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        level, event = record.levelname.lower(), record.getMessage().strip()
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            stamp = time.isoformat(timespec="milliseconds")
            line = json.dumps({"time": stamp, "level": level, "event": event, **fields})
        else:
            traceback = fields.pop("traceback", None)
            pairs = (f"{name}={json.dumps(value)}" for name, value in fields.items())
            line = " ".join([f"{time.astimezone():%H:%M:%S}", f"{level:7}", event, *pairs])
            line += f"\n{traceback}" if traceback else ""
        return TOKEN_PATTERN.sub("[token]", line)


def start_logging(settings: Settings) -> None:
    on_terminal = settings.log_format == "auto" and sys.stderr.isatty()
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(as_json=settings.log_format != "text" and not on_terminal))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("trialfront").setLevel(settings.log_level.upper())
