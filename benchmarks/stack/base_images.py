"""The images that the stack is built on: the official ones if the engine has them, and stand-ins otherwise.

A stand-in is a minimal Debian with Debian's own Python or PostgreSQL. No registry is asked.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from benchmarks.record import ROOT
from benchmarks.stack.engine import docker, run, succeeds

_OFFICIAL = {"python": "python:3.11-slim", "postgres": "postgres:17"}
_SUITE, _PYTHON, _POSTGRES = "bookworm", "3.11", "15"
_PACKAGES = {"python": "python3,python3-venv", "postgres": f"postgresql-{_POSTGRES}"}
_UNUSED = ["var/cache/apt", "var/lib/apt/lists", "usr/share/doc", "usr/share/man", "usr/share/locale"]
_SETTINGS = {
    "python": ["ENV LANG=C.UTF-8"],
    "postgres": [
        f"ENV PATH=/usr/lib/postgresql/{_POSTGRES}/bin:/usr/sbin:/usr/bin PGDATA=/var/lib/postgresql/data",
        "VOLUME /var/lib/postgresql/data",
        'ENTRYPOINT ["/usr/local/bin/postgres-entrypoint.sh"]',
    ],
}


@dataclass(frozen=True)
class Bases:
    python: str
    build: str
    """The same, with the wheels that the host's pip has downloaded, and no use for an index."""
    postgres: str
    stand_ins: list[str]


def prepare(stack: ExitStack, name: str, folder: Path, *, keep: bool) -> Bases:
    """Images that carry the run's `name` as a label. All that is built on them goes when `stack` closes."""
    official = [kind for kind, image in _OFFICIAL.items() if succeeds("docker", "image", "inspect", image)]
    bases = {
        kind: _OFFICIAL[kind] if kind in official else _stand_in(stack, kind, folder, keep)
        for kind in _OFFICIAL
    }
    stack.callback(docker, "image", "prune", "--all", "--force", "--filter", f"label=sparsight.test={name}")
    _download_wheels(folder / "build" / "wheels")
    recipes = {
        "python": f"FROM {bases['python']}\nLABEL sparsight.test={name}",
        # An import cannot set the signal, which the official image has.
        "postgres": f"FROM {bases['postgres']}\nLABEL sparsight.test={name}\nSTOPSIGNAL SIGINT",
        "build": f"FROM {name}-python\nCOPY wheels /wheels\nENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels",
    }
    for kind, recipe in recipes.items():
        (folder / kind).mkdir(exist_ok=True)
        (folder / kind / "Dockerfile").write_text(recipe)
        docker("build", "--force-rm", "--tag", f"{name}-{kind}", folder / kind)
    return Bases(f"{name}-python", f"{name}-build", f"{name}-postgres", sorted(set(bases) - set(official)))


def _stand_in(stack: ExitStack, kind: str, folder: Path, keep: bool) -> str:
    image = f"sparsight-stand-in-{kind}:{_SUITE}"
    if succeeds("docker", "image", "inspect", image):
        return image
    if not shutil.which("debootstrap"):
        sys.exit(f"Run `docker pull {_OFFICIAL[kind]}` first, or install debootstrap and run this as root.")
    print(f"The engine has no {_OFFICIAL[kind]}. Making a stand-in from Debian's packages.", flush=True)
    root, packages = folder / f"root-{kind}", folder / "packages"
    packages.mkdir(exist_ok=True)
    run(
        "debootstrap",
        "--variant=minbase",
        f"--include={_PACKAGES[kind]}",
        f"--cache-dir={packages}",
        _SUITE,
        root,
    )
    if kind == "python":
        (root / "usr/local/bin/python").symlink_to("/usr/bin/python3")
    else:
        shutil.copy(Path(__file__).with_name("postgres-entrypoint.sh"), root / "usr/local/bin")
    left_out = [f"--exclude=./{path}" for path in _UNUSED]
    with subprocess.Popen(
        ["tar", "--create", *left_out, "--directory", root, "."], stdout=subprocess.PIPE
    ) as tar:
        docker(
            "import", *(f"--change={setting}" for setting in _SETTINGS[kind]), "-", image, stdin=tar.stdout
        )
    if not keep:
        stack.callback(docker, "image", "rm", image)
    return image


def _download_wheels(folder: Path) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = [*project["project"]["dependencies"], *project["build-system"]["requires"]]
    target = ["--python-version", _PYTHON, "--only-binary=:all:", "--dest", str(folder)]
    run(sys.executable, "-m", "pip", "download", "--constraint", ROOT / "constraints.txt", *target, *needed)
