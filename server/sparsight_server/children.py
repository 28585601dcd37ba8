"""Child processes, for work that may crash, hang or take all the memory: functions, jobs and analyses.

`Child` is the parent's end, and `Parent` the child's. They pass pickled messages over the child's standard
input and output. Both run the operator's own code, and nothing from a request is ever unpickled. This module
loads only the standard library, so a child starts quickly.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NoReturn

_POLL_SECONDS = 0.2
_SECONDS_PAST_LIMIT = 5
_POSIX = sys.platform != "win32"


class ChildDiedError(Exception):
    """The message says how, as in "exited with status 1"."""


class Child:
    """`python -m module`, whose `Parent` limits its data to `memory_bytes`."""

    def __init__(self, module: str, *, memory_bytes: int | None = None) -> None:
        # In a session of its own it misses the terminal's Ctrl-C, which is the parent's to handle.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(memory_bytes or 0)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self.pid = self._process.pid
        self._killed = False
        self._replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        reading = self._process.stdout, self._replies.put, lambda: self._replies.put(None)
        threading.Thread(target=_read, args=reading, daemon=True).start()

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: object) -> None:
        """If the child is dead, `receive` says so."""
        with suppress(OSError, ValueError):
            _write(self._process.stdin, message)

    def receive(self, seconds: float) -> Any:
        """The next message. Raises `TimeoutError` if the child is still at work, or `ChildDiedError`."""
        deadline = time.monotonic() + seconds
        while True:
            try:
                reply = self._replies.get(timeout=max(0, min(_POLL_SECONDS, deadline - time.monotonic())))
            except queue.Empty:
                # A process that the child forked may hold the pipe open after the child's death.
                if not self.is_alive():
                    raise ChildDiedError(self.kill()) from None
                if time.monotonic() >= deadline:
                    raise TimeoutError from None
            else:
                if reply is None:
                    with suppress(subprocess.TimeoutExpired):
                        self._process.wait(1)
                    raise ChildDiedError(self.kill())
                return pickle.loads(reply)

    def call(self, order: object, seconds: float) -> Any:
        """Have `Parent.serve` carry out an order. A child that takes longer than `seconds` is killed."""
        self.send((order, seconds))
        try:
            return self.receive(seconds)
        except BaseException:
            self.kill()
            raise

    def kill(self) -> str:
        """End the child and the processes that it started, and say how it ended."""
        if _POSIX and not self._killed:
            self._killed = True
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        self._process.kill()
        status = self._process.wait()
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()
        if status < 0:
            return f"was killed by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}"


class Spares:
    """The children of one kind. They are kept between tasks, since they start slowly."""

    def __init__(self) -> None:
        self._idle: list[Child] = []
        self._all: set[Child] = set()
        self._lock = threading.Lock()
        self.closed = False

    def take(self) -> Child | None:
        """An idle child that is alive, if there is one."""
        with self._lock:
            while self._idle:
                if (child := self._idle.pop()).is_alive():
                    return child
                child.kill()
        return None

    def adopt(self, child: Child) -> Child:
        """Have `close` end this new child, even in the middle of a task."""
        with self._lock:
            self._all = {each for each in self._all if each in self._idle or each.is_alive()} | {child}
            if self.closed:
                child.kill()
        return child

    def put_back(self, child: Child) -> None:
        with self._lock:
            self._idle.append(child)

    def close(self) -> None:
        with self._lock:
            self.closed = True
            while self._all:
                self._all.pop().kill()


class Parent:
    """Make one first thing in a child. The child then ends as soon as its parent does."""

    def __init__(self) -> None:
        # A function may read or print, so the pipes are moved out of its way.
        orders, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        # A service manager sends SIGTERM to every process, and the parent ends this one in good order.
        signal.signal(signal.SIGTERM, lambda *_: None)
        if _POSIX:
            os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
            _limit_memory(int(sys.argv.pop()))
        self._orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=_read, args=(orders, self._orders.put, _end), daemon=True).start()

    def receive(self) -> Any:
        return pickle.loads(self._orders.get())

    def send(self, message: object) -> None:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        _write(self._replies, message)

    def serve(self, carry_out: Callable[[Any], object]) -> NoReturn:
        """Answer each `Child.call`."""
        while True:
            order, seconds = self.receive()
            # Native code that never releases the interpreter would not notice the parent's death.
            _alarm(math.ceil(seconds) + _SECONDS_PAST_LIMIT)
            reply = carry_out(order)
            _alarm(0)
            self.send(reply)


def _write(pipe: IO[bytes] | None, message: object) -> None:
    """Pickled twice, so that the thread that reads need not import what the message holds."""
    assert pipe is not None
    pickle.dump(pickle.dumps(message), pipe)
    pipe.flush()


def _read(pipe: IO[bytes], deliver: Callable[[bytes], None], at_end: Callable[[], None]) -> None:
    try:
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                deliver(pickle.load(pipe))
    finally:
        at_end()


def _end() -> None:
    if _POSIX and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _alarm(seconds: int) -> None:
    if _POSIX:
        signal.alarm(seconds)


def _limit_memory(most: int) -> None:
    """Of data, and not of addresses, which GPU libraries reserve by the terabyte. Linux enforces it."""
    import resource

    if most:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (most, most))
