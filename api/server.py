"""Serving until told to stop, with a log on standard error as JSON lines or text."""

import json
import logging
import os
import signal
import socket
import sys
from datetime import UTC, datetime
from types import FrameType

import uvicorn

from ..core.errors import InputError
from ..service.access import Service
from ..service.queue.environment import without_secrets
from ..service.settings import Settings
from ..service.store.teams import TOKEN_PATTERN
from .http.app import create_app
from .web.site import add_pages

logger = logging.getLogger("trialfront")

GRACE_SECONDS = 5


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        self._service = service
        app = create_app(service)
        add_pages(app)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            forwarded_allow_ips=service.settings.trusted_proxies,
            timeout_graceful_shutdown=GRACE_SECONDS,
        )
        super().__init__(config)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._service.stopping.set()
        self.force_exit, self.should_exit = self.should_exit, True


def serve(settings: Settings) -> None:
    """Run the API and the queue until SIGTERM or Ctrl-C, then put running jobs back."""
    start_logging(settings)
    # Ray, and so every simulator, inherits this process's environment.
    for name in os.environ.keys() - without_secrets(os.environ).keys():
        del os.environ[name]
    with _listen(settings.host, settings.port) as listener:
        service = Service(settings)
        server = _Server(service)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"http://{host}:{listener.getsockname()[1]}"
        if token := service.first_token():
            print(f"An author's token for the team 'default', shown only once:\n{token}")
        print(f"Trialfront is serving at {url}", flush=True)
        with service:
            logger.info("started", extra={"fields": {"url": url, "home": str(settings.home)}})
            server.run([listener])
    logger.info("stopped")


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise InputError(
            f"Cannot listen on {host}, port {port}: {reason}. Choose another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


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
