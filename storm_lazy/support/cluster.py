"""A Dask cluster as a place for tasks. No call waits for its scheduler, which may die or fall silent at any time."""

import asyncio
import itertools
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from storm_lazy.errors import InputError
from storm_lazy.support.statistics import listener

_CONNECT_SECONDS, _STOP_SECONDS = 10, 5
#: The scheduler is asked for its workers once a beat, and is given up after so many beats without an answer.
_BEAT_SECONDS, _SILENT_BEATS = 1.0, 30
#: The loggers of these print tracebacks about a lost scheduler. Which one does depends on the moment.
_LIBRARIES = ("distributed", "tornado", "asyncio")


class Cluster:
    """`do` travels once, with all that it needs. The scheduler hands the tasks of a lost worker to another."""

    def __init__(self, address: str, do: Callable[[Any], Any]) -> None:
        try:
            import distributed
        except ImportError:
            message = '--scheduler needs Dask: install storm-lazy with its extra, pip install ".[dask]"'
            raise InputError(message) from None
        try:
            distributed.comm.resolve_address(address)
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            #: The number of threads of each worker, as last heard.
            self.threads: dict[str, int] = self._client.nthreads(callback_timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
        self._address = address
        self._do = self._client.submit(_same, do, pure=False)
        self._pending: set[Future[Any]] = set()
        self._has_said_empty = False
        self._priorities = itertools.count(0, -1)
        self._thread: int | None = None
        names = [name for name in list(logging.root.manager.loggerDict) if name.partition(".")[0] in _LIBRARIES]
        self._loggers = list(map(logging.getLogger, names))
        for logger in self._loggers:
            logger.addFilter(self._is_about_others)
        self._watching = self._start(self._watch())

    @property
    def is_gone(self) -> bool:
        return self._watching.done() or self._client.status != "running"

    def submit(self, task: Any, worker: str | None) -> "Future[Any]":
        """The task is done by that worker, if it is still there."""
        if self.is_gone:
            lost: Future[Any] = Future()
            lost.cancel()
            return lost
        future = self._start(self._outcome(task, worker))
        self._pending.add(future)
        future.add_done_callback(self._pending.discard)
        return future

    def check(self) -> None:
        """Call this now and then. Without a scheduler, all tasks that have not ended are cancelled."""
        if self.is_gone:
            for future in self._pending.copy():
                future.cancel()
        elif not self.threads and not self._has_said_empty:
            self._has_said_empty = True
            listener.notice(f"the Dask cluster at {self._address} has no workers; waiting for one")

    def why_lost(self, error: Exception) -> str:
        if self.is_gone:
            return f"the Dask scheduler at {self._address} stopped answering"
        return f"{type(error).__name__}: {error}"

    def close(self, stop: Callable[[], None]) -> None:
        """Each worker that can still be reached calls `stop`."""
        if not self.is_gone:
            with suppress(Exception):
                self._client.run(stop, on_error="ignore", callback_timeout=_STOP_SECONDS)
        self._watching.cancel()
        self.check()
        with suppress(OSError):
            self._client.close(_STOP_SECONDS)
        for logger in self._loggers:
            logger.removeFilter(self._is_about_others)

    def _is_about_others(self, record: logging.LogRecord) -> bool:
        """The caller may have clients too, each with a thread of its own."""
        return record.thread != self._thread

    def _start(self, coroutine: Any) -> "Future[Any]":
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)

    async def _outcome(self, task: Any, worker: str | None) -> Any:
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        return await self._client.submit(_call, self._do, task, pure=False, priority=next(self._priorities), **place)

    async def _watch(self) -> None:
        """Ends when the scheduler does not answer. Beats are counted, since this process may be suspended too."""
        self._thread = threading.get_ident()
        while True:
            await asyncio.sleep(_BEAT_SECONDS)
            asked = asyncio.ensure_future(self._client.nthreads())
            try:
                for _ in range(_SILENT_BEATS):
                    await asyncio.wait([asked], timeout=_BEAT_SECONDS)
                if not asked.done():
                    return
                self.threads = asked.result()
            finally:
                asked.cancel()


def _same(value: Any) -> Any:
    return value


def _call(do: Callable[[Any], Any], task: Any) -> Any:
    return do(task)
