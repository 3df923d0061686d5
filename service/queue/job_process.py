"""A process that runs jobs for a server, one after another, with torch and Ray kept loaded.

It reads orders from standard input and replies on standard output. When its input closes the
server is gone, and it ends at once: the next server carries on from what it stored.
"""

import ast
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from queue import SimpleQueue
from typing import TextIO

from ...core.errors import InputError, TrialfrontError
from ...core.system import kill_group
from ...simulators import Runner, Simulator
from ..errors import JobStoppedError
from ..execution import describe_failure, execute
from ..kinds import get_kind
from ..rehearsal import rehearse
from ..store.database import Database
from ..store.files import read_file
from ..store.journal import StoredJournal
from .messages import Order, Reply, Setup


def main() -> None:
    orders, replies = _take_standard_streams()
    setup = Setup.model_validate_json(orders.readline())
    inbox: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(orders, inbox), daemon=True).start()
    database = Database(Path(setup.home))

    @cache
    def start_runner() -> Runner:
        return Runner(workers=setup.workers, address=setup.ray_address)

    while True:
        order = Order.model_validate_json(inbox.get())
        try:
            reply = _obey(order, database, start_runner)
        except JobStoppedError:
            reply = Reply()
        except Exception as error:
            reply = Reply(failure=describe_failure(error))
        print(reply.model_dump_json(), file=replies, flush=True)


def _obey(order: Order, database: Database, start_runner: Callable[[], Runner]) -> Reply:
    if order.simulator is not None:
        simulator = Simulator.model_validate_json(order.simulator)
        _check_syntax(simulator)
        if (job := order.rehearse) is None:
            return Reply(answer=start_runner().describe(simulator).model_dump(mode="json"))
        kind = get_kind(job.kind)
        request, code = kind.unpack(kind.request.model_validate_json(job.request), simulator)
        trials = rehearse(request, code, partial(read_file, database, job.team), start_runner())
        return Reply(answer=trials.model_dump(mode="json"))
    assert order.lease is not None
    journal = StoredJournal(database, order.lease)
    try:
        execute(database, journal, start_runner)
    except Exception:
        with suppress(TrialfrontError):
            journal.save_progress()
        raise
    return Reply()


def _check_syntax(simulator: Simulator) -> None:
    """Find the commonest mistake without waiting for a worker, since all may be busy."""
    if simulator.language != "python":
        return
    try:
        ast.parse(simulator.source or "")
    except SyntaxError as error:
        place = f" at line {error.lineno}" if error.lineno else ""
        text = f"\n  {error.text.strip()[:200]}" if error.text else ""
        message = f"{simulator.entry} has a syntax error{place}: {error.msg}{text}"
        raise InputError(message, "source") from None
    except (ValueError, RecursionError, MemoryError):
        pass  # the worker will say what is wrong


def _take_standard_streams() -> tuple[TextIO, TextIO]:
    """Keep the server's pipes to ourselves, out of reach of code that prints or reads."""
    orders = os.fdopen(os.dup(0), encoding="utf-8")
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return orders, replies


def _listen(orders: TextIO, inbox: SimpleQueue[str]) -> None:
    for line in orders:
        inbox.put(line)
    kill_group(os.getpid())  # with any process that a job started
    os._exit(0)


if __name__ == "__main__":
    main()
