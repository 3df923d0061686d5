"""Keeping a pool's workers fed from several groups of batches, the earliest first."""

import atexit
import threading
from collections.abc import Callable
from functools import reduce
from itertools import islice
from operator import add
from typing import Self

from ..core.errors import TrialfrontError
from .group import Group
from .pool import Channel, Pool, Task
from .progress import Checkpoints, Progress
from .tally import Tally

_WAKE_SECONDS = 0.1


class Schedule:
    """Runs groups on a pool: from a thread if in the `background`, or else as they are awaited."""

    def __init__(self, pool: Pool, background: bool) -> None:
        self.pending: list[Pending] = []
        self._pool, self._background = pool, background
        self._groups: list[Group] = []
        self._lock = threading.Lock()
        self._sent, self._ended = (threading.Condition(self._lock) for _ in range(2))
        self._threads: list[threading.Thread] = []
        self._feeding = self._has_news = False

    def start(self, group: Group) -> None:
        """Put `group` behind those that are under way."""
        if not self._background or group.ended:
            return
        with self._lock:
            self._groups.append(group)
            self._has_news = True
            if not self._feeding:
                self._feeding = True
                thread = threading.Thread(target=self._feed, name="schedule", daemon=True)
                self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
                # Last in, first out: the thread has to stop before Ray does.
                atexit.unregister(self.close)
                atexit.register(self.close)
                thread.start()
            # Let the thread send its tasks first: it is far slower once the caller holds the GIL.
            self._sent.wait_for(lambda: not self._has_news, _WAKE_SECONDS)

    def wait(self, group: Group, now_and_then: Callable[[], None]) -> None:
        """Return when `group` has ended, or raise its error. Any exception stops it."""
        try:
            while not group.ended:
                if self._background:
                    with self._lock:
                        self._ended.wait_for(lambda: group.ended, _WAKE_SECONDS)
                else:
                    with self._pool.open() as channel:
                        self._turn(channel, [group])
                now_and_then()
        except BaseException:
            self.cancel(group)
            raise
        with self._lock:
            if group.error:
                raise group.error

    def cancel(self, group: Group) -> None:
        """Stop `group`, unless it has ended."""
        with self._lock:
            if not group.ended:
                group.stop(TrialfrontError("These trials were cancelled."))
                self._ended.notify_all()

    def close(self) -> None:
        """Cancel every group, and wait until the workers are free."""
        atexit.unregister(self.close)
        for group in list(self._groups):
            self.cancel(group)
        for thread in self._threads:
            thread.join()

    def _feed(self) -> None:
        groups: list[Group] | None = None
        try:
            with self._pool.open() as channel:
                while groups := self._under_way(channel):
                    self._turn(channel, groups)
        except BaseException as error:
            if groups == []:  # another thread may have taken over by now
                return
            with self._lock:
                for group in self._groups:
                    if not group.ended:
                        group.stop(error)
                self._groups, self._feeding = [], False
                self._ended.notify_all()

    def _under_way(self, channel: Channel) -> list[Group]:
        with self._lock:
            for group in self._groups:
                if group.ended:
                    channel.abandon(group.running)
            self._groups = [group for group in self._groups if not group.ended]
            self._feeding = bool(self._groups)
            return list(self._groups)

    def _turn(self, channel: Channel, groups: list[Group]) -> None:
        """Send what there is room for, and take in what has ended."""
        workers, room = self._pool.size, channel.room(all(group.may_queue for group in groups))
        tasks: list[Task] = []
        with self._lock:
            for group in groups:
                while len(tasks) < room and (task := group.cut(workers)):
                    tasks.append(task)
        for task in tasks:
            channel.send(task)
        with self._lock:
            if self._has_news and groups[-1] is self._groups[-1]:
                self._has_news = False
                self._sent.notify_all()
        ended = channel.collect()
        with self._lock:
            for task in ended:
                next(group for group in groups if task in group.running).receive(task)
            if any(group.ended for group in groups):
                self._ended.notify_all()


class Pending:
    """Batches that `Runner.submit` has under way. Leaving its ``with`` block cancels them."""

    def __init__(
        self,
        schedule: Schedule,
        group: Group,
        work: list[Progress],
        checkpoints: Checkpoints | None,
        parts: list[int],
    ) -> None:
        self._parts = parts  # how many pieces of the work make up each batch
        self._schedule, self._group, self._work = schedule, group, work
        self._checkpoints = checkpoints
        self._resumed = sum(progress.tally.trials for progress in work)
        schedule.pending.append(self)
        schedule.start(group)

    def result(self, on_progress: Callable[[int], None] | None = None) -> list[Tally]:
        """Wait for the tally of each batch.

        Args:
            on_progress: Told how many of these trials are done, including any from the journal.
        """
        told = 0

        def report() -> None:
            nonlocal told
            for checkpoints in self._sharing_the_journal():
                checkpoints.save_if_due()
            if on_progress and (done := self._resumed + self._group.trials_done) > told:
                told = done
                on_progress(told)

        try:
            report()
            self._schedule.wait(self._group, report)
            report()
        finally:
            self.cancel()
        for checkpoints in self._sharing_the_journal():
            checkpoints.forget()  # the caller may now clear the series
        tallies = (progress.tally for progress in self._work)
        return [reduce(add, islice(tallies, count)) for count in self._parts]

    def cancel(self) -> None:
        """Free the workers, and save the trials that are done."""
        self._schedule.cancel(self._group)
        if self in self._schedule.pending:
            self._schedule.pending.remove(self)
            if self._checkpoints:
                self._checkpoints.save()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.cancel()

    def _sharing_the_journal(self) -> list[Checkpoints]:
        own, every = self._checkpoints, [each._checkpoints for each in self._schedule.pending]
        return [each for each in every if each and own and each.journal is own.journal]
