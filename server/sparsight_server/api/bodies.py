"""Request bodies: read only after the caller is known, never past the limit, and parsed in a thread."""

from __future__ import annotations

import functools
import operator
from typing import Annotated, Any, Generic, TypeVar, get_args

from fastapi import Depends, Request
from pydantic import Field, TypeAdapter, ValidationError, create_model

from sparsight.errors import InputError
from sparsight.oracles.specs import OracleSpec
from sparsight_client.http_errors import TooLargeError
from sparsight_client.models import Count, JobChange, JobRequest, Name, OracleChange, QueryBody, ResumeRequest
from sparsight_server.api.context import TheService
from sparsight_server.api.problems import MalformedBodyError, invalid_input

T = TypeVar("T")

_MOST_PROBLEMS_LISTED = 10_000


async def read_body(request: Request, service: TheService) -> bytes:
    most = service.settings.max_body_bytes
    refusal = TooLargeError(f"The body is larger than {most:,} bytes, the limit of SPARSIGHT_MAX_BODY_BYTES.")
    if int(request.state.headers.get("content-length", 0)) > most:
        raise refusal
    chunks, size = [], 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > most:
            raise refusal
        chunks.append(chunk)
    return b"".join(chunks)


RawBody = Annotated[bytes, Depends(read_body)]


class JsonBody(Generic[T]):
    """One kind of body. It is JSON whatever its Content-Type says, so a bare `curl -d` works."""

    def __init__(self, name: str, adapter: TypeAdapter[T], *, tag: str | None = None) -> None:
        self._tag = tag
        self.name = name
        self.adapter = adapter

    def parse(self, content: bytes) -> T:
        try:
            return self.adapter.validate_json(content, strict=True)
        except ValidationError as error:
            if error.error_count() > _MOST_PROBLEMS_LISTED:
                raise InputError(
                    f"{error.error_count():,} entries of the body have the wrong type."
                ) from None
            problems = error.errors(include_url=False)
            if problems[0]["type"] == "json_invalid":
                raise MalformedBodyError(f"The body must be JSON. {problems[0]['msg']}.") from None
            refusal = invalid_input(problems)
            if self._tag is not None:
                # In a union of models, Pydantic starts each path with the model's tag.
                refusal.field = (refusal.field.partition(".")[2] or None) if refusal.field else self._tag
            raise refusal from None

    def openapi(self, *, required: bool = True) -> dict[str, Any]:
        """A route's `openapi_extra`."""
        content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{self.name}"}}}
        return {"requestBody": {"required": required, "content": content}}


def _new_oracle() -> Any:
    """Each kind of spec, with a name and a quota beside its own fields."""
    kinds = [
        create_model(
            "New" + spec.__name__.removesuffix("Spec"),
            __base__=spec,
            __doc__=spec.__doc__,
            name=(Name, ...),
            quota=(Count | None, Field(default=None, description="The most queries to answer in all.")),
        )
        for spec in get_args(get_args(OracleSpec)[0])
    ]
    return Annotated[functools.reduce(operator.or_, kinds), Field(discriminator="kind")]


NEW_ORACLE: JsonBody[Any] = JsonBody("NewOracle", TypeAdapter(_new_oracle()), tag="kind")
ORACLE_CHANGE = JsonBody("OracleChange", TypeAdapter(OracleChange))
QUERY = JsonBody("QueryBody", TypeAdapter(QueryBody))
NEW_JOB = JsonBody("JobRequest", TypeAdapter(JobRequest))
JOB_CHANGE = JsonBody("JobChange", TypeAdapter(JobChange))
RESUMPTION = JsonBody("ResumeRequest", TypeAdapter(ResumeRequest))
JSON_BODIES: list[JsonBody[Any]] = [NEW_ORACLE, ORACLE_CHANGE, QUERY, NEW_JOB, JOB_CHANGE, RESUMPTION]

BYTES_SCHEMA = {"schema": {"type": "string", "format": "binary"}}
