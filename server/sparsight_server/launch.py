"""A server or a worker in a child process, for the demo, the tests and the benchmarks."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from sparsight_client.http_errors import ServerError

_READY = {"serve": r"Listening on (http://[^\s\"]+)", "worker": r"(worker-\w+) is taking jobs"}
_SECONDS_TO_START = 120.0
_SECONDS_TO_STOP = 30.0


class Launched:
    """`sparsight serve ...` or `sparsight worker ...`, logging to a file.

    Of the `SPARSIGHT_*` variables it sees only those given, so it cannot touch the user's own database.
    """

    def __init__(
        self, arguments: Sequence[str], log: Path, *, variables: Mapping[str, str] | None = None
    ) -> None:
        inherited = {
            name: value for name, value in os.environ.items() if not name.upper().startswith("SPARSIGHT_")
        }
        self.log = log
        self._ready = _READY[arguments[0]]
        self.process = self._spawn(arguments, {**inherited, **(variables or {})})

    def _spawn(self, arguments: Sequence[str], environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
        with self.log.open("wb") as file:
            return subprocess.Popen(
                [sys.executable, "-m", "sparsight_server", *arguments],
                env=environment,
                cwd=self.log.parent,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )

    def ready(self) -> str:
        """Wait for it to start. Return the server's URL or the worker's id."""
        deadline = time.monotonic() + _SECONDS_TO_START
        while True:
            exited = self.process.poll() is not None
            text = self.log.read_text(encoding="utf-8", errors="replace")
            if found := re.search(self._ready, text):
                return found[1]
            if exited or time.monotonic() > deadline:
                raise ServerError(f"The process did not start. Its log ends:\n{text[-2000:]}")
            time.sleep(0.05)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            self.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
