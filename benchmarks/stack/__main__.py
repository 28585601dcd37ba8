"""Build the image, run the demo through the Compose file as the README says, and then break the stack."""

from __future__ import annotations

import io
import re
import secrets
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.cluster import reserved_port
from benchmarks.record import ROOT, arguments, publish, table
from benchmarks.stack import base_images
from benchmarks.stack.breakages import Cluster
from benchmarks.stack.engine import Compose, compose_command, docker, inspect, run, succeeds
from sparsight_client import Client

_FIRST_RELEASE = "94a59db"
_PASSWORDS = ("p@ss%40word", "an%other@one")
_COMPILED = "Kernels that the servers and workers compiled again for the demo"
_KEYS = {"SOLVER_KEY": secrets.token_hex(16), "ORACLE_KEY": secrets.token_hex(16)}
_FAULTS = {
    "A worker's container is killed": Cluster.kill_a_worker,
    "A worker is cut off from the database, and returns later": Cluster.cut_a_worker_off,
    "The oracle is cut off for ten seconds (from its return)": Cluster.cut_the_oracle_off,
    "PostgreSQL is restarted": Cluster.restart_postgres,
    "Two workers become four, and two again (from the last step)": Cluster.scale_up_and_down,
}


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--keep-stand-ins", action="store_true", help="leave them for the next run")
    options = parser.parse_args()
    if not succeeds("docker", "info") or not compose_command():
        sys.exit("The cluster test needs a running Docker engine and Compose, and this machine has none.")
    name = f"sparsight-test-{secrets.token_hex(4)}"
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=name)))
        bases = base_images.prepare(stack, name, folder, keep=options.keep_stand_ins)
        with reserved_port() as solver_port, reserved_port() as oracle_port:
            ports = {"SOLVER_PORT": str(solver_port), "ORACLE_PORT": str(oracle_port)}
        images = {"PYTHON_IMAGE": bases.python, "BUILD_IMAGE": bases.build, "POSTGRES_IMAGE": bases.postgres}
        compose = Compose(name, _KEYS | ports | images)
        stack.callback(compose, "down", "--volumes", "--remove-orphans")
        try:
            image, rows = _demo(compose)
            if not options.quick:
                rows += _faults(compose, image, _first_release(name, bases, folder))
        except BaseException:
            print(compose("logs", "--no-color", "--tail", "60"), file=sys.stderr)
            raise
    publish("stack", _section(bases, rows), write=options.write)
    if [_COMPILED, 0] not in rows:
        sys.exit("The image lacks kernels that the demo needs. Add a run to sparsight_server.warm_up.")


def _demo(compose: Compose) -> tuple[str, list[list[object]]]:
    """The image, after the demo has run on new volumes, and again on the same ones with another password."""
    print("Building the image.", flush=True)
    compose("build", "--force-rm")
    seconds, compiled = [], set()
    for password in _PASSWORDS:
        print("Running the demo.", flush=True)
        compose.variables["POSTGRES_PASSWORD"], start = password, time.monotonic()
        compose("run", "--rm", "-T", "client")
        seconds.append(time.monotonic() - start)
        workers, (oracle,) = compose.containers("worker"), compose.containers("oracle")
        compiled |= {
            path for at in (*workers, oracle) for path in docker("diff", at).split() if ".nbc" in path
        }
        image = inspect(oracle)["Image"]
        compose("down")
    compose("down", "--volumes")
    print(*sorted(compiled), sep="\n", end="")
    return image, [
        ["The image's size", f"{inspect(image)['Size'] / 1e6:,.0f} MB"],
        [_COMPILED, len(compiled)],
        ["From start to the demo's result, on new volumes", f"{seconds[0]:.0f} s"],
        ["The same on used volumes, with a new password", f"{seconds[1]:.0f} s"],
    ]


def _first_release(name: str, bases: base_images.Bases, folder: Path) -> str:
    """Its image, from its own Dockerfile with only the base images changed."""
    print("Building the first release's image.", flush=True)
    archive = subprocess.run(["git", "archive", _FIRST_RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(source := folder / "release", filter="data")
    stages = iter([bases.build, bases.python])
    recipe = re.sub(r"(?m)^FROM \S+", lambda _: f"FROM {next(stages)}", (source / "Dockerfile").read_text())
    (source / "Dockerfile").write_text(recipe)
    docker("build", "--force-rm", "--tag", f"{name}-release", source)
    return f"{name}-release"


def _faults(compose: Compose, image: str, release: str) -> list[list[object]]:
    compose.files.append(Path(__file__).with_name("faults.yml"))
    compose.variables["STACK_IMAGE"] = release
    solver, oracle = (
        Client(f"http://127.0.0.1:{compose.variables[f'{at}_PORT']}", api_key=_KEYS[f"{at}_KEY"], retries=2)
        for at in ("SOLVER", "ORACLE")
    )
    with solver, oracle:
        cluster = Cluster(compose, solver, oracle)
        cluster.up()
        rows: list[list[object]] = []
        for fault, inject in (
            {"Release 0.1.0 is replaced by this image": lambda c: c.upgrade(image)} | _FAULTS
        ).items():
            print(f"{fault}.", flush=True)
            rows.append([fault, f"{inject(cluster):.0f} s"])
    return [*rows, ["Queries that release 0.1.0 had in flight and dropped when stopped", cluster.lost]]


def _section(bases: base_images.Bases, rows: list[list[object]]) -> str:
    engine = docker("version", "--format", "{{.Server.Version}}")
    tool = run(*(compose_command() or ()), "version", "--short")
    base = "the official base images"
    if bases.stand_ins:
        base = (
            f"[stand-ins](docker.md#how-it-is-tested) for the official {' and '.join(bases.stand_ins)} images"
        )
    return (
        f"## The Compose stack\n\nOne run of `make cluster-test`, with Docker {engine}, Compose {tool} and "
        f"{base}. Each fault strikes while every worker runs a job on a function that takes 20 ms a point. "
        "Its time is that until every job has stored a new answer. After each, every job ended exact and "
        f"right, and the oracle's log agreed with the jobs' counts, but for the last row.\n\n"
        + table(["what", "measured"], rows)
    )


if __name__ == "__main__":
    main()
