"""The JSON bodies of the HTTP API, shared by the server and its clients. See `docs/http-api.md`."""

from __future__ import annotations

import re
from datetime import datetime
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from sparsight.checks import StrictModel
from sparsight.errors import InputError, SparsightError
from sparsight.methods import DEFAULT_BUDGET, AnyMethod, Auto, parse_method
from sparsight.spectrum.document import Status, StopReason
from sparsight_client.http_errors import ServerError, error_class, mending_field, problem_type
from sparsight_client.remote_options import RemoteOptions
from sparsight_client.urls import redact

NAME_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}$"
LARGEST_COUNT = 2**63 - 1
"""What a database column holds."""

BINARY = "application/octet-stream"
JOB_HEADER = "Sparsight-Job"
ORACLE_ID_HEADER = "Sparsight-Oracle-Id"
FAILURES_HEADER = "Sparsight-Failures"
"""With the value `report`, a query gets null or NaN at each point where the function failed, and no 424."""
FAILURE_CAUSE_HEADER = "Sparsight-Failure"
"""In such a reply: why the first of those points failed, percent-encoded."""

Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Count = Annotated[int, Field(ge=0, le=LARGEST_COUNT)]
Budget = Annotated[int, Field(ge=1, le=LARGEST_COUNT)]
OnFailure = Literal["raise", "skip"]
Role = Literal["admin", "runner", "query"]
JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]
NamedMethod = Annotated[AnyMethod, BeforeValidator(parse_method, json_schema_input_type=str | AnyMethod)]
Item = TypeVar("Item")


def is_name(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(NAME_PATTERN, text) is not None


def _printable(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f-\x9f]", text) or text != text.strip():
        raise ValueError("It may hold no control character, and may not start or end with a space")
    return text


JobName = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Tag = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_printable)]
Tags = Annotated[list[Tag], Field(max_length=32), AfterValidator(lambda tags: list(dict.fromkeys(tags)))]


def check_name(argument: str, text: str) -> str:
    """The name of an oracle, a job or a key, which is safe in a path, a header and a CSV file."""
    if not is_name(text):
        raise InputError(
            f"{argument} must be 1 to 100 letters, digits, '_', '.' or '-', and not start with '.' or '-'; "
            f"got {redact(repr(text)):.120}."
        )
    return text


class Reply(BaseModel):
    """Unknown fields are ignored, so that a client reads the replies of a later server."""

    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, json_schema_serialization_defaults_required=True
    )


class Problem(Reply):
    """An error, as RFC 9457 describes it."""

    type: str
    title: str
    status: int
    detail: str
    field: str | None = None
    """The field or parameter of the request that mends it, if one does. Dots lead into nested fields."""

    @classmethod
    def from_error(cls, error: BaseException) -> Problem:
        kind = problem_type(error)
        field = mending_field(error)
        return cls(type=kind.uri, title=kind.title, status=kind.status, detail=str(error), field=field)

    def to_error(self) -> SparsightError:
        """The exception that a client raises for it."""
        error = (error_class(self.type) or ServerError)(self.detail)
        error.field = self.field
        return error


class Page(Reply, Generic[Item]):
    items: list[Item]
    next: str | None = None
    """The `cursor` of the next page. Null on the last."""


class CallerInfo(Reply):
    """Who the server takes the caller for."""

    name: str
    """The name of the API key."""
    role: Role
    """An `admin` may do anything. A `query` key may query its oracles, and a `runner` also run jobs there."""
    oracles: list[str] | None
    """Those that the key is for. Null for an admin."""


class OracleLimits(Reply):
    """How large a request to an oracle may be, and should be."""

    max_points: int = Field(default=4096, ge=1)
    """The most points in one request, however they are described."""
    max_body_bytes: int = Field(default=1 << 20, ge=1)
    batch_size: int = Field(default=4096, ge=1)
    """The points per request that suit this oracle."""
    concurrency: int = Field(default=1, ge=1)
    """The requests that it evaluates at once."""


class OracleDescription(Reply):
    """What a client must know to query an oracle. A server of your own need only give `n` or `shape`."""

    id: str | None = None
    """Differs for an oracle that is added later under the same name."""
    n: int | None = None
    shape: list[int] | None = None
    labels: list[str] | None = None
    alphabets: list[list[str]] | None = None
    notes: list[str] = []
    """What the user should know about how this function was read."""
    encodings: list[str] = ["json"]
    limits: OracleLimits = OracleLimits()
    reports_failures: bool = False
    """Whether the server honours `Sparsight-Failures: report`."""
    queries_left: int | None = None
    """What the quotas of the oracle and of the caller's key still allow. Null if neither has one."""


class OracleInfo(OracleDescription):
    """A hosted oracle. It never holds the hidden function."""

    name: str
    kind: str
    queries: int
    """Those answered so far, for all callers."""
    quota: int | None
    """The most that it will answer."""
    created_at: datetime


class OracleChange(StrictModel):
    quota: Count | None
    """Null lifts the quota."""


PointList = Annotated[
    Annotated[list[str], Field(fail_fast=True)]
    | Annotated[list[Annotated[list[int], Field(fail_fast=True)]], Field(fail_fast=True)],
    Field(union_mode="left_to_right"),
]


class CosetsBody(StrictModel):
    """For each offset in turn, the points `offset + span(basis)`. Point `j` adds the rows at `j`'s bits."""

    basis: PointList
    offsets: PointList


class LatticeBody(StrictModel):
    """For each offset in turn, `offset + sum of j[r] * steps[r]` modulo the shape, the last `j` fastest."""

    steps: PointList
    counts: list[Budget] = Field(fail_fast=True)
    """Each `j[r]` runs from 0 to `counts[r] - 1`."""
    offsets: PointList


class QueryBody(StrictModel):
    """Exactly one of the three fields. A point is a string such as "0110", or a list of whole numbers."""

    points: PointList | None = None
    cosets: CosetsBody | None = None
    """For an oracle with `n`."""
    lattice: LatticeBody | None = None
    """For an oracle with `shape`."""


class Values(Reply):
    values: list[float | None] | list[tuple[float, float] | None] = Field(union_mode="left_to_right")
    """One per point, in order. With `shape`, each is the real and the imaginary part. Null, for a failed
    point, comes only with `Sparsight-Failures: report`."""


class UsagePeriod(Reply):
    """The queries that an oracle answered in one period of time."""

    start: datetime
    queries: int


class Usage(Reply):
    """The query log of one oracle, summed. A batch that was retried counts once."""

    oracle: str
    queries: int
    failures: int = 0
    """Those of the queries at which the function failed."""
    requests: int
    quota: int | None
    by_caller: dict[str, int]
    by_job: dict[str, int]
    interval: int
    """The length of a period of `by_time`, in seconds."""
    by_time: list[UsagePeriod]
    """Oldest first. Periods without queries are left out."""


class LogEntry(Reply):
    """One counted request."""

    id: int
    time: datetime
    caller: str
    job: str | None
    queries: int
    failures: int = 0
    """Those of the queries at which the function failed."""


class JobRequest(StrictModel):
    oracle: str = Field(min_length=1, max_length=2000)
    """The name of a hosted oracle, or a URL that the server allows."""
    method: NamedMethod = Auto()
    """A name, or an object with `name` and options."""
    budget: Budget = DEFAULT_BUDGET
    seed: Count = 0
    remote: RemoteOptions | None = None
    """For a URL. Its headers may hold no credentials: the server takes those from its settings."""
    on_failure: OnFailure = "raise"
    """Whether a point without a finite answer fails the job, or is left out."""
    name: JobName | None = None
    """For people to read. It need not be unique."""
    tags: Tags = Field(default=[])
    """Labels by which jobs are listed and deleted."""
    reuse: list[Name] = Field(default=[], max_length=100)
    """Jobs on the same oracle, whose answers this one starts from. The budget covers those answers too."""


class JobChange(StrictModel):
    """A field that is left out stays as it is."""

    name: JobName | None = None
    """Null takes the name away."""
    tags: Tags = Field(default=[])
    """They replace the job's tags."""


class ResumeRequest(StrictModel):
    """What to change. The budget covers the answers already paid for."""

    budget: Budget | None = None
    method: NamedMethod | None = None
    on_failure: OnFailure | None = None


class JobProgress(Reply):
    """Where a job stands."""

    stage: str = "start"
    """The solver's short name for what it is doing."""
    activity: str = ""
    """The same in plain words."""
    pending: int = 0
    """Queries of the current round that are still to be answered."""
    rounds: int = 0
    terms: int = 0
    """The terms found so far. Where they are too many to list, a gate (an edge or a clause) counts as one."""
    failures: int = 0
    """The points so far at which the function failed."""
    r2: float | None = None
    """The latest R² of the best spectrum, on answers that it had not seen. At the end, the result's."""
    seconds_left: float | None = None
    """An estimate for the current round."""
    seconds_to_budget: float | None = None
    """The time to spend all of the budget at the pace so far. A job that finds its answer ends sooner."""
    retry: str | None = None
    """Why the batch in flight is being sent again, if it is."""


class Interim(Reply):
    """The size and quality of the best spectrum that a job has saved so far."""

    queries: int
    terms: int
    r2: float | None
    """The job's R² when it was saved."""


class Job(Reply):
    """A run of a solver on the server, or a fit of an uploaded table."""

    id: str
    kind: Literal["learn", "fit"] = "learn"
    name: str | None = None
    tags: list[str] = []
    state: JobState
    oracle: str
    """The hosted oracle's name, or the URL. For a fit, the name of the file."""
    method: dict[str, Any]
    """The method's `name`, and the options that differ from its defaults."""
    budget: int
    seed: int
    remote: dict[str, Any] | None = None
    """The options for its URL, without the values of the headers."""
    on_failure: OnFailure = "raise"
    caller: str
    """The name of the API key that submitted it."""
    reuse: list[str] = []
    """The jobs whose answers it started from."""
    reused: int = 0
    """The answers that it took from them."""
    notes: list[str] = []
    """For a fit, how the file was read."""
    queries: int
    """The answers in its ledger, failed points and reused answers included. For a fit, the rows."""
    failures: int = 0
    """The points at which the function failed."""
    in_flight: int
    """Queries sent and not yet answered. The oracle may have counted them; a resume collects them."""
    progress: JobProgress
    interim: Interim | None = None
    """Set while the job has an interim result."""
    cancel_requested: bool
    status: Status | None
    """The result's, once the job has succeeded."""
    stop_reason: StopReason | None
    error: Problem | None
    """Why it failed."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def done(self) -> bool:
        """Whether it has ended, in any way."""
        return self.state not in ("queued", "running")


class Removal(Reply):
    removed: list[str]
    """The ids of the jobs that were deleted, or with `dry_run` would be."""
