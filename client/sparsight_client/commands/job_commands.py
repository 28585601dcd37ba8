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
    print_notes,
    print_table,
    printable,
    remark,
)

if TYPE_CHECKING:
    from sparsight.run.result import Result
    from sparsight_client.client import Client
    from sparsight_client.models import Job

app = shared_flags.command_group("Run solvers on a server, and follow, cancel or resume them.")

JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id, or its first 4 or more characters.")]
Name = Annotated[str | None, typer.Option("--name", metavar="TEXT", help="A name for the job.")]
Tags = Annotated[
    list[str] | None, typer.Option("--tag", metavar="TAG", help="A tag for the job. Repeatable.")
]
WithTags = Annotated[
    list[str] | None, typer.Option("--tag", metavar="TAG", help="Only the jobs with this tag. Repeatable.")
]
InState = Annotated[
    str | None, typer.Option("--state", help="queued, running, succeeded, failed or cancelled.")
]
OnOracle = Annotated[str | None, typer.Option(metavar="NAME", help="Only the jobs on this oracle.")]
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
    name: Name = None,
    tags: Tags = None,
    reuse: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Start from the answers of this job on the same oracle. Repeatable."),
    ] = None,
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
            oracle,
            method=chosen,
            budget=budget,
            seed=seed,
            remote=asked,
            on_failure=on_failure or "raise",
            name=name,
            tags=tags or (),
            reuse=reuse or (),
        )
        _report(client, job, delivery, wait=wait, quiet=quiet)


@app.command()
@with_flag_groups
def fit(
    table: shared_flags.Table,
    *,
    max_terms: shared_flags.MaxTerms = None,
    seed: shared_flags.HoldOutSeed = 0,
    reading: shared_flags.TableFlags,
    shape: shared_flags.Shape = None,
    name: Name = None,
    tags: Tags = None,
    wait: Wait = False,
    quiet: shared_flags.Quiet = False,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    shown: ResultFlags,
    edges: EdgeFlags,
) -> None:
    """Upload a table whose rows may be missing or repeated, and start a job that fits them."""
    delivery, options = Delivery(shown, edges, reads=[table]), reading.reading_options()
    with connect(server, api_key) as client:
        job = client.fit(
            table, shape=shape, max_terms=max_terms, seed=seed, name=name, tags=tags or (), **options
        )
        summary, *notes = job.notes
        remark(summary)
        print_notes(notes)
        _report(client, job, delivery, wait=wait, quiet=quiet)


@app.command("list")
def list_jobs(
    state: InState = None,
    oracle: OnOracle = None,
    tags: WithTags = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="The most jobs to list.")] = 100,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    as_json: Json = False,
) -> None:
    """List the jobs, newest first."""
    unchecked: Any = state
    with connect(server, api_key) as client:
        found = list(islice(client.jobs(state=unchecked, oracle=oracle, tags=tags or ()), limit + 1))
    if as_json:
        print_json([job.model_dump(mode="json") for job in found[:limit]])
    elif found:
        header = ["id", "name", "tags", "oracle", "state", "status", "queries", "terms", "submitted"]
        print_table(header, [_as_row(job) for job in found[:limit]], skip_empty=True)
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
    interim: Annotated[
        bool, typer.Option("--interim", help="Do not wait: take the best spectrum so far.")
    ] = False,
    quiet: shared_flags.Quiet = False,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    shown: ResultFlags,
    edges: EdgeFlags,
) -> None:
    """Wait for a job and print its result."""
    delivery = Delivery(shown, edges)
    with connect(server, api_key) as client:
        delivery.deliver(
            client.result(job_id, interim=True) if interim else follow(client, job_id, quiet=quiet)
        )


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


@app.command()
def prune(
    state: InState = None,
    oracle: OnOracle = None,
    tags: WithTags = None,
    older_than_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Only the jobs that ended at least this long ago.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Needed if there is no filter.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would be deleted.")] = False,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    as_json: Json = False,
) -> None:
    """Delete the jobs that have ended and meet every filter, with their ledgers and results."""
    unchecked: Any = state
    with connect(server, api_key) as client:
        removed = client.remove_jobs(
            state=unchecked,
            oracle=oracle,
            tags=tags or (),
            older_than_days=older_than_days,
            all=every,
            dry_run=dry_run,
        )
    if as_json:
        print_json({"removed": removed})
        return
    for job_id in removed:
        print(printable(job_id))
    remark(f"{'Would remove' if dry_run else 'Removed'} {len(removed):,} job{'s' * (len(removed) != 1)}.")


@app.command()
def label(
    job_id: JobId,
    name: Name = None,
    tags: Tags = None,
    server: Server = DEFAULT_SERVER,
    api_key: ApiKey = None,
    as_json: Json = False,
) -> None:
    """Replace a job's name or its tags. An empty --name or --tag takes them away."""
    with connect(server, api_key) as client:
        _print_job(client.label(job_id, name=name, tags=filter(None, tags) if tags else None), as_json)


def follow(client: Client, job_id: str, *, quiet: bool = False) -> Result:
    """Show a job's progress until it ends, and return its result."""

    def update(job: Job) -> None:
        bar.show(job.queries, job.progress, job.state)

    try:
        with ProgressBar(quiet=quiet) as bar:
            job = client.wait(job_id, progress=update)
    except KeyboardInterrupt:
        remark(f"The job goes on. To stop it: sparsight jobs cancel {job_id}")
        raise
    if job.state != "succeeded":
        remark(f"Job {job_id} keeps its {job.queries:,} answers. To go on: sparsight jobs resume {job_id}")
        if job.interim is not None:
            remark(f"For its best spectrum so far: sparsight jobs result {job_id} --interim")
    return client.result(job.id)


def _report(client: Client, job: Job, delivery: Delivery, *, wait: bool, quiet: bool) -> None:
    if not wait and not delivery.needs_result:
        _print_job(job, delivery.as_json)
        return
    if not quiet:
        remark(f"Job {job.id}")
    delivery.deliver(follow(client, job.id, quiet=quiet))


def _as_row(job: Job) -> list[object]:
    named = [job.id, job.name, ", ".join(job.tags) or None, job.oracle]
    return [*named, job.state, job.status, job.queries, job.progress.terms, job.created_at]


def _print_job(job: Job, as_json: bool) -> None:
    if as_json:
        print_json(job.model_dump(mode="json"))
        return
    running, left, most = job.state == "running", job.progress.seconds_left, job.progress.seconds_to_budget
    print_fields(
        {
            "id": job.id,
            "name": job.name,
            "tags": ", ".join(job.tags) or None,
            "state": job.state + (" (cancelling)" if job.cancel_requested else ""),
            "status": job.status and f"{job.status} ({job.stop_reason})",
            "error": job.error and job.error.detail,
            "table" if job.kind == "fit" else "oracle": job.oracle,
            "remote": job.remote and json.dumps(job.remote),
            "method": json.dumps(job.method) if len(job.method) > 1 else job.method["name"],
            "stage": (job.progress.activity or job.progress.stage) if running else None,
            "round ends in": duration(left) if running and left is not None else None,
            "budget lasts": duration(most) if running and most is not None else None,
            "retry": job.progress.retry if running else None,
            "queries": f"{job.queries:,} of at most {job.budget:,}",
            "reused": f"{job.reused:,} from {', '.join(job.reuse)}" if job.reuse else None,
            "failures": job.failures or None,
            "in flight": job.in_flight or None,
            "terms": job.progress.terms,
            "R²": None if job.progress.r2 is None else f"{job.progress.r2:.4f}",
            "submitted": job.created_at,
            "finished": job.finished_at,
        }
    )
