"""The HTTP API of a Sparsight server, as methods."""

from __future__ import annotations

import json
import os
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar, get_args

from pydantic import BaseModel

import sparsight
from sparsight.checks import whole_number
from sparsight.errors import CancelledError, InputError
from sparsight.methods import MethodLike, parse_method
from sparsight_client.http_errors import ServerError
from sparsight_client.models import Job, JobState, LogEntry, OnFailure, OracleInfo, Page, Usage, check_name
from sparsight_client.transport import Request, Transport

if TYPE_CHECKING:
    from sparsight.analysis import Formula, Hypergraph
    from sparsight.analysis.explanation import Explanation
    from sparsight.analysis.interaction import Index
    from sparsight.run.result import Result
    from sparsight_client.remote import RemoteOracle

Model = TypeVar("Model", bound=BaseModel)
_Table = Literal["terms", "interactions", "hyperedges", "clauses"]


class Client:
    """A Sparsight server. Its refusals are raised as the errors that caused them.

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
        return self._transport.url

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
    ) -> Job:
        """Start a job on a hosted oracle's name, or on a URL that the server allows.

        The budget is 1,000,000 unless given, or the server's limit if that is lower. `remote` says how to
        query a URL, as in `{"protocol": "mlflow", "n": 20}`. With `on_failure="skip"` the job works round
        the points at which the function fails.
        """
        body = {
            "oracle": oracle,
            "method": parse_method(method).to_document(),
            "seed": whole_number("seed", seed, 0),
        } | ({} if budget is None else {"budget": whole_number("budget", budget, 1)})
        # A server of release 0.1.0 refuses the field, so its default is left out.
        body |= {} if on_failure == "raise" else {"on_failure": on_failure}
        return self._call(Job, _with_json("POST", "/v1/jobs", body | ({"remote": remote} if remote else {})))

    def jobs(self, *, state: JobState | None = None, oracle: str | None = None) -> Iterator[Job]:
        """The jobs, newest first."""
        return self._pages(Page[Job], "/v1/jobs", {"state": state, "oracle": oracle})

    def job(self, job_id: str) -> Job:
        return self._call(Job, Request("GET", _job_path(job_id)))

    def wait(
        self, job_id: str, *, timeout: float | None = None, progress: Callable[[Job], object] | None = None
    ) -> Job:
        """The job once it has ended, in any way. After `timeout` seconds, the job as it then stands."""
        start = time.monotonic()
        while True:
            job = self.job(job_id)
            if progress is not None:
                progress(job)
            waited = time.monotonic() - start
            if job.done or (timeout is not None and waited >= timeout):
                return job
            time.sleep(min(0.05 + waited / 20, 0.5))

    def result(self, job_id: str) -> Result:
        """Wait for a job and return its result, or raise the error that ended it."""
        request = self._once_succeeded(job_id, "result", {})
        return sparsight.Result.from_document(self._transport.call(request, lambda r: json.loads(r.content)))

    def explanation(
        self,
        job_id: str,
        *,
        top: int | None = None,
        order: int | None = None,
        index: Index | None = None,
        extremes: bool = False,
    ) -> Explanation:
        """Wait for a job, and have the server explain its result.

        Args:
            job_id: The job.
            top: How many terms and interactions to list: 20 unless given.
            order: List interactions of up to this many variables.
            index: Their index, as for `sparsight.analysis.interactions`.
            extremes: Find the best and the worst input.
        """
        from sparsight.analysis.explanation import Explanation

        params = {"top": top, "order": order, "index": index, "extremes": extremes}
        return self._call(Explanation, self._once_succeeded(job_id, "explanation", params))

    def hyperedges(self, job_id: str, *, max_size: int | None = None) -> Hypergraph:
        """Wait for a job, and return the edges behind its cut function. Their `to_hif()` gives HIF."""
        from sparsight.analysis import Hypergraph

        return self._call(Hypergraph, self._once_succeeded(job_id, "hyperedges", {"max_size": max_size}))

    def clauses(self, job_id: str) -> Formula:
        """Wait for a job, and return its function as weighted clauses. See `to_wcnf()` and `to_opb()`."""
        from sparsight.analysis import Formula

        return self._call(Formula, self._once_succeeded(job_id, "clauses", {}))

    def export_csv(
        self,
        job_id: str,
        table: _Table = "terms",
        *,
        order: int | None = None,
        index: Index | None = None,
        max_size: int | None = None,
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
        return self._text(self._once_succeeded(job_id, f"{table}.csv", params))

    def report(self, job_id: str, *, top: int | None = None, max_size: int | None = None) -> str:
        """Wait for a job, and return its result as one self-contained HTML page."""
        return self._text(self._once_succeeded(job_id, "report", {"top": top, "max_size": max_size}))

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

    def close(self) -> None:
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

    def _once_succeeded(self, job_id: str, route: str, params: Mapping[str, Any]) -> Request:
        """The request for something that needs a job's result, as soon as there is one."""
        job = self.wait(job_id)
        if job.error is not None:
            raise job.error.to_error()
        if job.state == "cancelled":
            raise CancelledError(f"Job {job.id} was cancelled after {job.queries:,} queries.")
        return Request("GET", f"{_job_path(job_id)}/{route}", params=params)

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


def _with_json(method: str, path: str, body: Mapping[str, Any]) -> Request:
    try:
        text = json.dumps(body, separators=(",", ":"), allow_nan=False, default=_from_numpy)
    except (TypeError, ValueError) as error:
        raise InputError(f"The request cannot be written as JSON: {error}.") from error
    headers = {"Content-Type": "application/json", "Idempotency-Key": secrets.token_hex(16)}
    return Request(method, path, text.encode(), headers)


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"it holds a {type(value).__name__}")
    return value.tolist()
