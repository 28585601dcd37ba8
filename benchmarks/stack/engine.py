"""Commands to the Docker engine and to Compose."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.record import ROOT

_LONGEST_COMMAND = 1800


def run(*command: str | Path, **options: Any) -> str:
    """A command's output. If it fails, the error holds the end of what it wrote."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=_LONGEST_COMMAND, **options)
    if done.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{(done.stdout + done.stderr)[-4000:]}")
    return done.stdout.strip()


def succeeds(*command: str) -> bool:
    return bool(shutil.which(command[0])) and not subprocess.run(command, capture_output=True).returncode


def docker(*arguments: str | Path, **options: Any) -> str:
    return run("docker", *arguments, **options)


def inspect(name: str) -> dict[str, Any]:
    return json.loads(docker("inspect", name))[0]


@cache
def compose_command() -> Sequence[str] | None:
    """The plugin, or else the program of its own that older installations have."""
    return next(
        (each for each in (["docker", "compose"], ["docker-compose"]) if succeeds(*each, "version")), None
    )


class Compose:
    """One Compose project. Its name keeps it apart from everything else on the engine."""

    def __init__(self, name: str, variables: Mapping[str, str]) -> None:
        self.name, self.variables = name, dict(variables)
        self.files = [ROOT / "docker-compose.yml"]

    def __call__(self, *arguments: str) -> str:
        files = [part for file in self.files for part in ("--file", file)]
        command = [*(compose_command() or ()), "--project-name", self.name, *files, *arguments]
        return run(*command, env=os.environ | self.variables | {"COMPOSE_HTTP_TIMEOUT": "600"}, cwd=ROOT)

    def containers(self, service: str) -> list[str]:
        """Those that run."""
        labels = {"project": self.name, "service": service}
        filters = [f"--filter=label=com.docker.compose.{key}={value}" for key, value in labels.items()]
        return docker("ps", "--quiet", *filters).split()

    def network(self, name: str) -> str:
        return f"{self.name}_{name}"
