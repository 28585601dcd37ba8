"""`sparsight jobs`: solvers that run on the server."""

from __future__ import annotations

import json
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sparsight_client.commands import shared_flags
from sparsight_client.commands.flag_groups import with_flag_groups
from sparsight_client.commands.hyperedges import EdgeFlags
from sparsight_client.commands.method_flags import MethodCommand, OnFailure, chosen_method
from sparsight_client.commands.results import Delivery, ResultFlags
from sparsight_client.commands.shared_flags import DEFAULT_SERVER, ApiKey, Json, Server, connect
from sparsight_client.commands.sources import RemoteFlags
from sparsight_client.commands.terminal import (
    ProgressBar,
    duration,
    print_fields,
    print_json,
    print_table,
    remark,
)

if TYPE_CHECKING:
    from sparsight.run.result import Result
    from sparsight_client.client import Client
    from sparsight_client.models import Job

app = shared_flags.command_group("Run solvers on a server, and follow, cancel or resume them.")

JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id.")]
Wait = Annotated[
    bool, typer.Option("--wait", help="Follow the job and print its result. -o and --hyperedges imply it.")
]
_SECONDS_TO_CANCEL = 15.0


@app.command(cls=MethodCommand)
@with_flag_groups
def submit(
    ctx: typer.Context,
    oracle: Annotated[
        str, typer.Argument(metavar="ORACLE", help="A hosted oracle's name, or an allowed URL.")
    ],
    *,
    method: shared_flags.Method = None,
    budget: shared_flags.Budget = None,
    seed: shared_flags.Seed = 0,
    on_failure: OnFailure = None,
    wait: Wait = False,
    quiet: shared_flags.Quiet = False,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    shown: ResultFlags,
    edges: EdgeFlags,
    remote: RemoteFlags,
) -> None:
    """Start a job."""
    chosen, delivery = chosen_method(ctx, method), Delivery(shown, edges)
    asked = remote.checked().to_document()
    with connect(server, api_key) as client:
        job = client.submit(
            oracle, method=chosen, budget=budget, seed=seed, remote=asked, on_failure=on_failure or "raise"
        )
        _report(client, job, delivery, wait=wait, quiet=quiet)


@app.command("list")
def list_jobs(
    state: Annotated[
        str | None, typer.Option("--state", help="queued, running, succeeded, failed or cancelled.")
    ] = None,
    oracle: Annotated[str | None, typer.Option(metavar="NAME", help="Only the jobs on this oracle.")] = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="The most jobs to list.")] = 100,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    as_json: Json = False,
) -> None:
    """List the jobs, newest first."""
    unchecked: Any = state
    with connect(server, api_key) as client:
        found = list(islice(client.jobs(state=unchecked, oracle=oracle), limit + 1))
    if as_json:
        print_json([job.model_dump(mode="json") for job in found[:limit]])
    elif found:
        rows = [
            [job.id, job.oracle, job.state, job.status, job.queries, job.progress.terms, job.created_at]
            for job in found[:limit]
        ]
        print_table(["id", "oracle", "state", "status", "queries", "terms", "submitted"], rows)
    else:
        remark("There are no such jobs. Start one with: sparsight jobs submit ORACLE")
    if len(found) > limit:
        remark(f"These are the newest {limit:,}. Raise --limit for more.")


@app.command()
def show(
    job_id: JobId, server: Server = DEFAULT_SERVER, api_key: ApiKey = None, as_json: Json = False
) -> None:
    """Show a job's state and progress."""
    with connect(server, api_key) as client:
        _print_job(client.job(job_id), as_json)


@app.command()
@with_flag_groups
def result(
    job_id: JobId,
    *,
    quiet: shared_flags.Quiet = False,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    shown: ResultFlags,
    edges: EdgeFlags,
) -> None:
    """Wait for a job and print its result."""
    delivery = Delivery(shown, edges)
    with connect(server, api_key) as client:
        delivery.deliver(follow(client, job_id, quiet=quiet))


@app.command()
def cancel(
    job_id: JobId, server: Server = DEFAULT_SERVER, api_key: ApiKey = None, as_json: Json = False
) -> None:
    """Stop a job. It keeps its answers and can be resumed."""
    with connect(server, api_key) as client:
        client.cancel(job_id)
        _print_job(client.wait(job_id, timeout=_SECONDS_TO_CANCEL), as_json)


@app.command(cls=MethodCommand)
@with_flag_groups
def resume(
    ctx: typer.Context,
    job_id: JobId,
    *,
    budget: shared_flags.Budget = None,
    method: shared_flags.Method = None,
    on_failure: OnFailure = None,
    wait: Wait = False,
    quiet: shared_flags.Quiet = False,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    shown: ResultFlags,
    edges: EdgeFlags,
) -> None:
    """Continue a cancelled, failed or inexact job, reusing what it paid for."""
    delivery = Delivery(shown, edges)
    with connect(server, api_key) as client:
        chosen = chosen_method(ctx, method, lambda: client.job(job_id).method)
        job = client.resume(job_id, budget=budget, method=chosen, on_failure=on_failure)
        _report(client, job, delivery, wait=wait, quiet=quiet)


@app.command()
def remove(
    job_id: JobId, server: Server = DEFAULT_SERVER, api_key: ApiKey = None, as_json: Json = False
) -> None:
    """Delete a job with its ledger and result."""
    with connect(server, api_key) as client:
        client.remove_job(job_id)
    if as_json:
        print_json({"removed": job_id})
    else:
        print(f"Removed the job {job_id}.")


def follow(client: Client, job_id: str, *, quiet: bool = False) -> Result:
    """Show a job's progress until it ends, and return its result."""

    def update(job: Job) -> None:
        bar.show(job.progress.stage if job.state == "running" else job.state, job.queries, job.progress)

    try:
        with ProgressBar(quiet=quiet) as bar:
            job = client.wait(job_id, progress=update)
    except KeyboardInterrupt:
        remark(f"The job goes on. To stop it: sparsight jobs cancel {job_id}")
        raise
    if job.state != "succeeded":
        remark(f"Job {job_id} keeps its {job.queries:,} answers. To go on: sparsight jobs resume {job_id}")
    return client.result(job_id)


def _report(client: Client, job: Job, delivery: Delivery, *, wait: bool, quiet: bool) -> None:
    if not wait and not delivery.needs_result:
        _print_job(job, delivery.as_json)
        return
    if not quiet:
        remark(f"Job {job.id}")
    delivery.deliver(follow(client, job.id, quiet=quiet))


def _print_job(job: Job, as_json: bool) -> None:
    if as_json:
        print_json(job.model_dump(mode="json"))
        return
    running, left = job.state == "running", job.progress.seconds_left
    print_fields(
        {
            "id": job.id,
            "state": job.state + (" (cancelling)" if job.cancel_requested else ""),
            "status": job.status and f"{job.status} ({job.stop_reason})",
            "error": job.error and job.error.detail,
            "oracle": job.oracle,
            "remote": job.remote and json.dumps(job.remote),
            "method": json.dumps(job.method) if len(job.method) > 1 else job.method["name"],
            "stage": job.progress.stage if running else None,
            "round ends in": duration(left) if running and left is not None else None,
            "retry": job.progress.retry if running else None,
            "queries": f"{job.queries:,} of at most {job.budget:,}",
            "failures": job.failures or None,
            "in flight": job.in_flight or None,
            "terms": job.progress.terms,
            "submitted": job.created_at,
            "finished": job.finished_at,
        }
    )
