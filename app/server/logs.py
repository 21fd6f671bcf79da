"""The server's log: a JSON object a line, or text for a terminal. Either way users' text is escaped."""

import json
import logging
import sys
from datetime import UTC, datetime

from tightgraph.app.server.settings import Settings

_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = {key: value for key, value in vars(record).items() if key not in _BUILT_IN}
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            entry = {"time": time, "level": record.levelname.lower(), "pid": record.process}
            entry |= {"message": record.getMessage().strip(), **fields, **({"trace": trace} if trace else {})}
            return json.dumps(entry, default=str)
        level = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        message = "".join(c if c.isprintable() else repr(c)[1:-1] for c in record.getMessage().strip())
        line = " ".join([level + message, *(f"{key}={value!r}" for key, value in fields.items())])
        return f"{line}\n{trace}" if trace else line


def configure_logs(settings: Settings) -> None:
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    own = logging.getLogger("tightgraph")
    own.handlers = []
    own.setLevel(logging.INFO)
