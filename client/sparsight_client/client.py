"""The HTTP API of a Sparsight server, as methods."""

from __future__ import annotations

import json
import os
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel

import sparsight
from sparsight.checks import whole_number
from sparsight.errors import CancelledError, InputError
from sparsight.methods import MethodLike, parse_method
from sparsight_client.http_errors import ServerError
from sparsight_client.models import (
    BINARY,
    CallerInfo,
    Job,
    JobState,
    LogEntry,
    OnFailure,
    OracleInfo,
    Page,
    Removal,
    Usage,
    Values,
    check_name,
)
from sparsight_client.transport import Request, Transport

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from sparsight.analysis import Formula, Hypergraph
    from sparsight.analysis.explanation import Explanation
    from sparsight.analysis.interaction import Index
    from sparsight.arrays import Array
    from sparsight.run.result import Result
    from sparsight_client.remote import RemoteOracle

Model = TypeVar("Model", bound=BaseModel)
_Table = Literal["terms", "interactions", "hyperedges", "clauses"]


class Client:
    """A Sparsight server. Its refusals are raised as the errors that caused them.

    A job is named by its id, or by its first 4 or more characters if no other id starts with them. Methods
    that need a job's result wait for it. With `interim=True` they take the best spectrum so far instead.

    Args:
        url: The server, such as `http://127.0.0.1:8000`.
        api_key: For a server that has keys.
        timeout: Seconds to wait for one reply.
        retries: How often to repeat a request that timed out or broke. The default outlasts a restart.
    """

    def __init__(
        self, url: str, *, api_key: str | None = None, timeout: float = 60.0, retries: int = 7
    ) -> None:
        self._transport = Transport(
            url, api_key=api_key, timeout=timeout, retries=retries, failure=ServerError
        )
        self._given = url.strip().rstrip("/"), api_key, timeout, retries

    @property
    def url(self) -> str:
        """The server's address, without credentials."""
        return self._transport.url

    def caller(self) -> CallerInfo:
        """The name and role of this client's API key, and its oracles."""
        return self._call(CallerInfo, Request("GET", "/v1/caller"))

    def add_oracle(
        self,
        name: str,
        source: str | os.PathLike[str] | Mapping[str, Any] | BaseModel,
        *,
        quota: int | None = None,
    ) -> OracleInfo:
        """Host a function: a file that `load_oracle` reads, or the fields of `POST /v1/oracles`."""
        check_name("name", name)
        if isinstance(source, str | os.PathLike):
            from sparsight.formats.reading import read_file

            source = read_file(source)
        if isinstance(source, BaseModel):
            source = source.model_dump(exclude_none=True)
        if not isinstance(source, Mapping):
            raise InputError(f"source must be a path or a mapping; got {type(source).__name__}.")
        body = {**source, "name": name} | ({} if quota is None else {"quota": quota})
        return self._call(OracleInfo, _with_json("POST", "/v1/oracles", body))

    def oracles(self) -> Iterator[OracleInfo]:
        """The oracles that this caller may query, by name."""
        return self._pages(Page[OracleInfo], "/v1/oracles", {})

    def oracle_info(self, name: str) -> OracleInfo:
        """An oracle's domain, labels, limits and count of queries."""
        return self._call(OracleInfo, Request("GET", _oracle_path(name)))

    def oracle(self, name: str) -> RemoteOracle:
        """The hosted function, to call or to pass to `learn`."""
        from sparsight_client.remote import RemoteOracle

        url, api_key, timeout, retries = self._given
        return RemoteOracle(url + _oracle_path(name), api_key=api_key, timeout=timeout, retries=retries)

    def set_quota(self, name: str, quota: int | None) -> OracleInfo:
        """Change the most queries that an oracle answers in all. None lifts the quota."""
        return self._call(OracleInfo, _with_json("PATCH", _oracle_path(name), {"quota": quota}))

    def remove_oracle(self, name: str) -> None:
        """Delete an oracle and its query log."""
        self._transport.call(Request("DELETE", _oracle_path(name)), lambda _: None)

    def usage(self, name: str, *, caller: str | None = None, job: str | None = None) -> Usage:
        """An oracle's queries in all, and by caller, job and time. `caller` and `job` narrow them down."""
        filters = {"caller": caller, "job": job}
        return self._call(Usage, Request("GET", f"{_oracle_path(name)}/usage", params=filters))

    def query_log(
        self, name: str, *, caller: str | None = None, job: str | None = None
    ) -> Iterator[LogEntry]:
        """Each counted request, oldest first."""
        filters = {"caller": caller, "job": job, "limit": 1000}
        return self._pages(Page[LogEntry], f"{_oracle_path(name)}/log", filters)

    def submit(
        self,
        oracle: str,
        *,
        method: MethodLike = "auto",
        budget: int | None = None,
        seed: int = 0,
        remote: Mapping[str, Any] | None = None,
        on_failure: OnFailure = "raise",
        name: str | None = None,
        tags: Iterable[str] = (),
        reuse: Iterable[str] = (),
    ) -> Job:
        """Start a job on a hosted oracle's name, or on a URL that the server allows.

        The budget is 1,000,000 unless given, or the server's limit if that is lower. `remote` says how to
        query a URL, as in `{"protocol": "mlflow", "n": 20}`. With `on_failure="skip"` the job works round
        the points at which the function fails. `name` and `tags` are for finding the job again. `reuse` lists
        jobs on the same oracle whose answers it starts from. The budget covers those answers too.
        """
        body = {
            "oracle": oracle,
            "method": parse_method(method).to_document(),
            "seed": whole_number("seed", seed, 0),
        } | ({} if budget is None else {"budget": whole_number("budget", budget, 1)})
        # A server of release 0.1.0 refuses the newer fields, so their defaults are left out.
        body |= {} if on_failure == "raise" else {"on_failure": on_failure}
        optional = {"remote": remote, "name": name, "tags": _listed(tags), "reuse": _listed(reuse)}
        body |= {field: value for field, value in optional.items() if value}
        return self._call(Job, _with_json("POST", "/v1/jobs", body))

    def fit(
        self,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        value_column: str | None = None,
        variable_columns: str | Sequence[str] | None = None,
        reference: str | None = None,
        shape: str | Sequence[int] | None = None,
        sheet: str | None = None,
        max_terms: int | None = None,
        seed: int = 0,
        name: str | None = None,
        tags: Iterable[str] = (),
    ) -> Job:
        """Upload a table whose rows may be missing or repeated, and start a job that fits them.

        The file is read as by `sparsight.formats.read_rows`, and the job's `notes` say how. `max_terms` and
        `seed` are those of `sparsight.fit`, and `name` and `tags` those of `submit`.
        """
        try:
            content = (file := Path(path).expanduser()).read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        params = {
            "filename": file.name,
            "format": format,
            "value_column": value_column,
            "variable_columns": _with_commas(variable_columns),
            "reference": reference,
            "shape": _with_commas(shape),
            "sheet": sheet,
            "max_terms": max_terms,
            "seed": seed,
            "name": name,
            "tags": _listed(tags),
        }
        return self._call(Job, Request("POST", "/v1/fits", content, _headers(BINARY), params))

    def jobs(
        self, *, state: JobState | None = None, oracle: str | None = None, tags: Iterable[str] = ()
    ) -> Iterator[Job]:
        """The jobs, newest first. With `tags`, those that have all of them."""
        return self._pages(Page[Job], "/v1/jobs", {"state": state, "oracle": oracle, "tag": _listed(tags)})

    def job(self, job_id: str) -> Job:
        """A job's state and progress, as they now stand."""
        return self._call(Job, Request("GET", _job_path(job_id)))

    def label(self, job_id: str, *, name: str | None = None, tags: Iterable[str] | None = None) -> Job:
        """Replace a job's name, its tags or both. An empty name or list takes them away."""
        body: dict[str, Any] = {} if name is None else {"name": name or None}
        body |= {} if tags is None else {"tags": _listed(tags)}
        return self._call(Job, _with_json("PATCH", _job_path(job_id), body))

    def wait(
        self, job_id: str, *, timeout: float | None = None, progress: Callable[[Job], object] | None = None
    ) -> Job:
        """The job once it has ended, in any way. After `timeout` seconds, the job as it then stands."""
        start = time.monotonic()
        while True:
            job = self.job(job_id)
            job_id = job.id  # A later job may share a short id.
            if progress is not None:
                progress(job)
            waited = time.monotonic() - start
            if job.done or (timeout is not None and waited >= timeout):
                return job
            time.sleep(min(0.05 + waited / 20, 0.5))

    def result(self, job_id: str, *, interim: bool = False) -> Result:
        """Wait for a job and return its result, or raise the error that ended it.

        With `interim`, return at once. For a job that has not succeeded, that gives its best spectrum so far.
        """
        request = self._about_result(job_id, "result", {}, interim)
        return sparsight.Result.from_document(self._transport.call(request, lambda r: json.loads(r.content)))

    def predict(
        self,
        job_id: str,
        points: ArrayLike | None = None,
        *,
        variants: Iterable[str] | None = None,
        interim: bool = False,
    ) -> Array:
        """Wait for a job, and return its result's value at each point. It costs no query.

        Give `points` as an oracle takes them, or `variants` such as "A23T:G45C", as `sparsight.predict` does.
        """
        import numpy as np

        body = {"points": points, "variants": None if variants is None else _listed(variants)}
        asked = self._about_result(job_id, "predict", {}, interim)
        request = replace(_with_json("POST", asked.path, body), params=asked.params)
        values = np.array(self._call(Values, request).values, dtype=np.float64)
        return values.view(np.complex128).ravel() if values.ndim == 2 else values

    def explanation(
        self,
        job_id: str,
        *,
        top: int | None = None,
        order: int | None = None,
        index: Index | None = None,
        extremes: bool = False,
        interim: bool = False,
    ) -> Explanation:
        """Wait for a job, and have the server explain its result.

        Args:
            job_id: The job.
            top: How many terms and interactions to list: 20 unless given.
            order: List interactions of up to this many variables.
            index: Their index, as for `sparsight.analysis.interactions`.
            extremes: Find the best and the worst input.
            interim: Do not wait, and explain the best spectrum so far.
        """
        from sparsight.analysis.explanation import Explanation

        params = {"top": top, "order": order, "index": index, "extremes": extremes}
        return self._call(Explanation, self._about_result(job_id, "explanation", params, interim))

    def hyperedges(self, job_id: str, *, max_size: int | None = None, interim: bool = False) -> Hypergraph:
        """Wait for a job, and return the edges behind its cut function. Their `to_hif()` gives HIF."""
        from sparsight.analysis import Hypergraph

        return self._call(
            Hypergraph, self._about_result(job_id, "hyperedges", {"max_size": max_size}, interim)
        )

    def clauses(self, job_id: str, *, interim: bool = False) -> Formula:
        """Wait for a job, and return its function as weighted clauses. See `to_wcnf()` and `to_opb()`."""
        from sparsight.analysis import Formula

        return self._call(Formula, self._about_result(job_id, "clauses", {}, interim))

    def export_csv(
        self,
        job_id: str,
        table: _Table = "terms",
        *,
        order: int | None = None,
        index: Index | None = None,
        max_size: int | None = None,
        interim: bool = False,
    ) -> str:
        """Wait for a job, and return its "terms", "interactions", "hyperedges" or "clauses" as CSV."""
        if table not in get_args(_Table):
            raise InputError(f"table must be one of {', '.join(get_args(_Table))}; got {table!r:.60}.")
        params = {"order": order, "index": index, "max_size": max_size}
        for name, value in params.items():
            if value is not None and table != (
                owner := "hyperedges" if name == "max_size" else "interactions"
            ):
                raise InputError(f"{name} is for the table {owner!r}; got the table {table!r}.")
        return self._text(self._about_result(job_id, f"{table}.csv", params, interim))

    def report(
        self, job_id: str, *, top: int | None = None, max_size: int | None = None, interim: bool = False
    ) -> str:
        """Wait for a job, and return its result as one self-contained HTML page."""
        return self._text(self._about_result(job_id, "report", {"top": top, "max_size": max_size}, interim))

    def cancel(self, job_id: str) -> Job:
        """Ask a job to stop. `wait` returns once it has."""
        return self._call(Job, Request("POST", f"{_job_path(job_id)}/cancel"))

    def resume(
        self,
        job_id: str,
        *,
        budget: int | None = None,
        method: MethodLike | None = None,
        on_failure: OnFailure | None = None,
    ) -> Job:
        """Continue a cancelled, failed or inexact job from its ledger. What is not given stays as it was."""
        document = None if method is None else parse_method(method).to_document()
        body: dict[str, Any] = {"budget": budget, "method": document}
        body |= {} if on_failure is None else {"on_failure": on_failure}
        return self._call(Job, _with_json("POST", f"{_job_path(job_id)}/resume", body))

    def remove_job(self, job_id: str) -> None:
        """Delete a job with its ledger and result. The oracle's log keeps its queries."""
        self._transport.call(Request("DELETE", _job_path(job_id)), lambda _: None)

    def remove_jobs(
        self,
        ids: Iterable[str] | None = None,
        *,
        state: JobState | None = None,
        oracle: str | None = None,
        tags: Iterable[str] = (),
        older_than_days: float | None = None,
        all: bool = False,
        dry_run: bool = False,
    ) -> list[str]:
        """Delete the jobs that have ended and meet every condition, and return their ids.

        Args:
            ids: Only among these jobs.
            state: "succeeded", "failed" or "cancelled". Queued and running jobs are never deleted.
            oracle: Only the jobs on this oracle.
            tags: Only the jobs that have all of these tags.
            older_than_days: Only the jobs that ended at least this long ago.
            all: Needed if there is no other condition.
            dry_run: Delete nothing, and return the ids of the jobs that would go.
        """
        among = None if ids is None else _listed(ids)
        if among == []:
            return []
        params: dict[str, Any] = {
            "id": among,
            "state": state,
            "oracle": oracle,
            "tag": _listed(tags),
            "all": all,
        }
        params |= {"older_than_days": older_than_days, "dry_run": dry_run}
        return self._call(Removal, Request("DELETE", "/v1/jobs", params=params)).removed

    def close(self) -> None:
        """Close the connections. Jobs go on."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client {self.url}>"

    def _call(self, model: type[Model], request: Request) -> Model:
        return self._transport.call(request, lambda response: model.model_validate_json(response.content))

    def _text(self, request: Request) -> str:
        return self._transport.call(request, lambda response: response.content.decode("utf-8-sig"))

    def _about_result(self, job_id: str, route: str, params: Mapping[str, Any], interim: bool) -> Request:
        """The request for something that needs a job's result, as soon as there is one."""
        if interim:
            return Request("GET", f"{_job_path(job_id)}/{route}", params={**params, "interim": True})
        job = self.wait(job_id)
        if job.error is not None:
            raise job.error.to_error()
        if job.state == "cancelled":
            raise CancelledError(f"Job {job.id} was cancelled after {job.queries:,} queries.")
        return Request("GET", f"{_job_path(job.id)}/{route}", params=params)

    def _pages(self, model: type[Page[Model]], path: str, params: Mapping[str, Any]) -> Iterator[Model]:
        cursor = None
        while True:
            page = self._call(model, Request("GET", path, params={**params, "cursor": cursor}))
            yield from page.items
            if (cursor := page.next) is None:
                return


def _oracle_path(name: str) -> str:
    return "/v1/oracles/" + check_name("An oracle's name", name)


def _job_path(job_id: str) -> str:
    return "/v1/jobs/" + check_name("A job's id", job_id)


def _listed(items: Iterable[str]) -> list[str]:
    """One string stands for itself, and not for its letters."""
    return [items] if isinstance(items, str) else list(items)


def _with_commas(items: object) -> object:
    return ",".join(map(str, items)) if isinstance(items, Iterable) and not isinstance(items, str) else items


def _with_json(method: str, path: str, body: Mapping[str, Any]) -> Request:
    try:
        text = json.dumps(body, separators=(",", ":"), allow_nan=False, default=_from_numpy)
    except (TypeError, ValueError) as error:
        raise InputError(f"The request cannot be written as JSON: {error}.") from error
    return Request(method, path, text.encode(), _headers("application/json"))


def _headers(media_type: str) -> dict[str, str]:
    return {"Content-Type": media_type, "Idempotency-Key": secrets.token_hex(16)}


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"it holds a {type(value).__name__}")
    return value.tolist()
