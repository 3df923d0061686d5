"""The loop that starts queued jobs, stops those that should stop, and notices deaths.

The store is the truth. The loop only makes its own processes agree with it, so commands and other
servers can change jobs in the same data folder at any time.
"""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sqlalchemy import func
from sqlmodel import Session, col, select

from ...core.errors import InputError, TrialfrontError
from ...core.system import why_no_ray
from ...simulators import Simulator
from ..records import Failure
from ..settings import Settings
from ..store import jobs, leases
from ..store.database import Database
from ..store.tables import JobRow
from .cluster import Cluster
from .fairness import LEVEL_TURNS, Contender, Usage, choose
from .messages import Order, Setup, Unstored
from .pool import JobProcess, Pool

logger = logging.getLogger("trialfront.queue")

POLL_SECONDS = 0.5
RETRY_SECONDS = 2.0
REPLY_SECONDS = 5.0
INSPECT_SECONDS = 180.0
REHEARSAL_SECONDS = 600.0

Change = Callable[[Session, JobRow], None]


@dataclass
class Run:
    """A job in one of this server's processes."""

    lease: leases.Lease
    team: str
    process: JobProcess
    started: float = field(default_factory=time.monotonic)


class Dispatcher:
    """Runs the queue in a thread, between `start` and `stop`."""

    def __init__(self, database: Database, settings: Settings) -> None:
        if settings.workers != 0 and not settings.ray_address and (reason := why_no_ray()):
            logger.warning(f"{reason}, so each job runs its trials in its own process.")
            settings = settings.model_copy(update={"workers": 0})
        self._database, self._settings = database, settings
        self._cluster = Cluster(settings)
        self._pool = Pool(self._start_process, settings.concurrent_jobs)
        self._runs: dict[str, Run] = {}
        self._usage = Usage()
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._inspecting = threading.Semaphore(2)
        self._thread = threading.Thread(target=self._loop, name="dispatcher", daemon=True)
        self.fault: str | None = None

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """Look at the store now, and not at the next poll."""
        self._woken.set()

    def stop(self) -> None:
        """Put running jobs back in the queue, and end every process."""
        self._stopping.set()
        self.wake()
        if self.alive:
            self._thread.join(1)
        if self.alive:
            self._cluster.close()  # the loop may be waiting for Ray to start
            self._thread.join()
        self._pool.clear()
        self._cluster.close()
        try:
            for run in list(self._runs.values()):
                self._end(run, partial(leases.interrupt, reason="The server stopped."))
        except TrialfrontError as error:  # the next server will find that the process is gone
            logger.error(str(error))

    def inspect(self, team: str, simulator: Simulator) -> dict[str, Any]:
        """Load a simulator in a worker, and return its signature."""
        late = (
            f"it had not loaded after {INSPECT_SECONDS:.0f} seconds. Move slow work out of the "
            "top level of its file or, if every worker is in a long trial, try again later."
        )
        order = Order(simulator=simulator.model_dump_json())
        return self._ask(team, order, INSPECT_SECONDS, InputError(late, "source"))

    def rehearse(self, job: Unstored, simulator: Simulator) -> dict[str, Any]:
        """Run a few of a job's trials in a worker, and return their record."""
        late = (
            f"a few of its trials had not ended after {REHEARSAL_SECONDS:.0f} seconds. If they are "
            "that slow, put the function in a file. If every worker is busy, try again later."
        )
        order = Order(simulator=simulator.model_dump_json(), rehearse=job)
        return self._ask(job.team, order, REHEARSAL_SECONDS, InputError(late, "simulator"))

    def _ask(self, team: str, order: Order, seconds: float, late: InputError) -> dict[str, Any]:
        with self._inspecting:
            process = self._pool.take(team)
            process.send(order)
            reply = process.wait(seconds)
            self._pool.give_back(process)
        if reply is not None and reply.answer is not None:
            return reply.answer
        if reply is None or reply.failure is None:
            raise late
        in_process = self._settings.workers == 0 and not self._stopping.is_set()
        if reply.failure.cause in ("input", "simulator") or in_process:
            raise InputError(reply.failure.message, reply.failure.field or late.field)
        raise TrialfrontError(f"No worker could try the simulator. {reply.failure.message}")

    def _start_process(self) -> JobProcess:
        if self._stopping.is_set():
            raise TrialfrontError("The server is stopping.")
        address, environment = self._cluster.join()
        home = str(self._database.path.parent)
        setup = Setup(home=home, workers=self._settings.workers, ray_address=address)
        return JobProcess(setup, environment, self.wake)

    def _loop(self) -> None:
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                self._usage.count([run.team for run in self._runs.values()])
                self._watch_cluster()
                self._watch_runs()
                leases.recover(self._database, frozenset(self._runs))
                while not self._stopping.is_set() and self._start_next():
                    pass
                if not self._pool.used:
                    self._warm_up()
                self._pool.trim()
                self.fault = None
            except Exception as error:
                # A full disk or a Ray that will not start may mend, and the queue must outlast it.
                if self.fault != str(error) and not self._stopping.is_set():
                    logger.error(str(error), exc_info=not isinstance(error, TrialfrontError))
                self.fault = str(error)
                self._stopping.wait(RETRY_SECONDS)
            self._woken.wait(POLL_SECONDS)

    def _warm_up(self) -> None:
        self._cluster.join()
        if not self._pool.used:  # a request may have come while Ray was starting
            self._pool.give_back(self._pool.take(None))

    def _watch_cluster(self) -> None:
        if self._cluster.lost:
            self._pool.clear()
            for run in list(self._runs.values()):
                self._end(run, self._crash(Failure(cause="crash", message="Ray stopped.")))
            logger.warning("Ray stopped; jobs will carry on when it is back")
            self._cluster.close()

    def _watch_runs(self) -> None:
        for run in list(self._runs.values()):
            reply = run.process.reply
            with self._database.read() as session:
                row = jobs.find_job(session, run.lease.job_id)
            if reply is not None and reply.failure is not None:
                failure = reply.failure
                crashed = failure.cause == "crash"
                self._end(
                    run, self._crash(failure) if crashed else partial(leases.fail, failure=failure)
                )
            elif reply is not None:
                self._end(run)
            elif row is not None and row.status == "finished" and row.attempts == run.lease.attempt:
                run.process.wait(REPLY_SECONDS)  # worth it, to keep the process warm
                self._end(run)
            elif row is None or not run.lease.covers(row):
                self._end(run)
            elif leases.is_expired(row):
                silence = f"The job's process was silent for {run.lease.seconds:g} seconds."
                self._end(run, self._crash(Failure(cause="crash", message=silence)))

    def _crash(self, failure: Failure) -> Change:
        return partial(leases.record_crash, failure=failure, allowed=self._settings.max_crashes)

    def _end(self, run: Run, change: Change | None = None) -> None:
        """Free a job's slot, and make `change` unless someone else has settled the job first."""
        if run.process.reply is None:
            run.process.kill()
        with self._database.write() if change else self._database.read() as session:
            row = jobs.find_job(session, run.lease.job_id)
            if change is not None and row is not None and run.lease.covers(row):
                change(session, row)
            status = "deleted" if row is None else row.status
        del self._runs[run.lease.job_id]
        self._pool.give_back(run.process)
        _log(f"job {status}", run)

    def _start_next(self) -> bool:
        with self._database.read() as session:
            waiting = [self._weigh(row) for row in self._first_in_each_team(session)]
            if not waiting:
                return False
            rows = [jobs.find_job(session, job_id) for job_id in self._runs]
            running = [self._weigh(row) for row in rows if row and row.status == "running"]
        if len(running) < len(rows):
            self.wake()  # a process has just come free, which saves starting another
            return False
        choice = choose(waiting, running, self._settings.concurrent_jobs, self._usage)
        if choice is None:
            return False
        job, yielding = choice
        if yielding is not None:
            reason = "Made way for another job, and will carry on."
            self._end(self._runs[yielding.id], partial(leases.interrupt, reason=reason))
        process, run = self._pool.take(job.team), None
        try:
            with self._database.write() as session:
                row = jobs.find_job(session, job.id)
                if row is None or row.status != "queued":
                    return True
                lease = leases.claim(session, row, process.pid, self._settings.lease_seconds, True)
            run = self._runs[job.id] = Run(lease, job.team, process)
        finally:
            if run is None:
                self._pool.give_back(process)
        process.send(Order(lease=lease))
        _log("job started", run)
        return True

    def _first_in_each_team(self, session: Session) -> list[JobRow]:
        turn = self._settings.turn_seconds
        past = (col(JobRow.seconds) >= turn * turns for turns in LEVEL_TURNS)
        order: tuple[Any, ...] = (col(JobRow.priority).desc(), *past, col(JobRow.number))
        place = func.row_number().over(partition_by=JobRow.team, order_by=order).label("place")
        # A job that was paused and resumed at once waits until its old process has been ended.
        waiting = (JobRow.status == "queued", col(JobRow.id).not_in(self._runs))
        ranked = select(JobRow.number, place).where(*waiting).subquery()
        first = select(ranked.c.number).where(ranked.c.place == 1)
        return list(session.exec(select(JobRow).where(col(JobRow.number).in_(first))))

    def _weigh(self, row: JobRow) -> Contender:
        turn, run = self._settings.turn_seconds, self._runs.get(row.id)
        level = sum(row.seconds >= turn * turns for turns in LEVEL_TURNS)
        turns = 0.0 if run is None else (time.monotonic() - run.started) / turn
        return Contender(row.id, row.team, row.number or 0, row.priority, level, turns)


def _log(event: str, run: Run) -> None:
    fields = {"job": run.lease.job_id, "team": run.team, "pid": run.process.pid}
    logger.info(event, extra={"fields": fields})
