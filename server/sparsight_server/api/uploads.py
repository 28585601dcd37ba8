"""A file that is sent as the body or in a form, and the parameters that say how to read it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, get_origin

from fastapi import Request
from pydantic import BaseModel, Field, ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from sparsight.errors import InputError
from sparsight.formats.read_options import FILLS, MERGES, UPLOAD_LIMITS
from sparsight.formats.reading import FORMATS
from sparsight_client.http_errors import blaming
from sparsight_client.models import BINARY, Count, JobName, Tags
from sparsight_server.api.bodies import BYTES_SCHEMA
from sparsight_server.api.problems import MalformedBodyError, invalid_input
from sparsight_server.settings import Settings

FILE = "file"
_FORM = "multipart/form-data"
_MOST_PARTS = 64


def _text(description: str, choices: Sequence[str] = (), longest: int = 255) -> Any:
    """The readers check the value. The choices are for the reference and the dashboard."""
    return Field(default=None, max_length=longest, description=description, examples=list(choices) or None)


class _ReadingOptions(BaseModel):
    filename: str = Field(default="the upload", max_length=255, description="Only hints at the format.")
    format: str | None = _text("By default, it is detected.", FORMATS)
    value_column: str | None = _text("The column of a table that has the values.")
    variable_columns: str | None = _text(
        "The columns of a table that hold the point, with commas between them.", longest=10_000
    )
    reference: str | None = _text(
        "The wild type or base point, from which effects are counted.", longest=10_000
    )
    shape: str | None = _text("A grid for the values, such as 1024 or 32,32.")
    sheet: str | None = _text("The sheet of a workbook, or the file in a zip archive.")

    def reading(self, settings: Settings) -> dict[str, Any]:
        """The keyword arguments that all readers take."""
        limits = replace(
            UPLOAD_LIMITS, max_bytes=settings.max_body_bytes, max_variables=settings.max_variables
        )
        return self.model_dump(include=_ReadingOptions.model_fields.keys() - {"filename"}) | {
            "limits": limits
        }

    @classmethod
    def openapi(cls) -> dict[str, Any]:
        """A route's `openapi_extra`."""
        fields = {FILE: BYTES_SCHEMA["schema"], **cls.model_json_schema()["properties"]}
        form = {"schema": {"type": "object", "properties": fields, "required": [FILE]}}
        return {"requestBody": {"required": True, "content": {BINARY: BYTES_SCHEMA, _FORM: form}}}


class OracleOptions(_ReadingOptions):
    missing: str | None = _text("A rule or a number for the points that a table lacks.", FILLS)
    repeated: str | None = _text("What to do about points that are listed twice.", MERGES)
    quota: Count | None = Field(default=None, description="The most queries to answer in all.")
    noise: float | None = Field(default=None, description="The standard deviation of Gaussian noise.")
    fixed_noise: bool = Field(default=False, description="A point always gets the same noise.")


class FitOptions(_ReadingOptions):
    max_terms: int | None = Field(default=None, ge=1, le=10**9, description="The most terms in the answer.")
    seed: Count = Field(default=0, description="Chooses the rows that are held out to check the fit.")
    name: JobName | None = Field(default=None, description="A name for the job.")
    tags: Tags = Field(default=[], description="Labels by which jobs are listed and deleted.")


Options = TypeVar("Options", bound=_ReadingOptions)


@dataclass
class _Part:
    headers: list[tuple[bytearray, bytearray]] = field(default_factory=list)
    content: bytearray = field(default_factory=bytearray)

    def disposition(self, key: bytes) -> str | None:
        header = next((text for name, text in self.headers if name.lower() == b"content-disposition"), b"")
        found = parse_options_header(bytes(header))[1].get(key)
        return None if found is None else found.decode(errors="replace")


def unpack(request: Request, body: bytes, given: Options) -> tuple[bytes, Options]:
    """The file, and the parameters in the URL together with those in the form, if the body is one."""
    kind, details = parse_options_header(request.headers.get("content-type", ""))
    if kind.lower() != _FORM.encode():
        return body, given
    parts = _parts(body, details.get(b"boundary", b""))
    files = [part for part in parts if part.disposition(b"filename") or part.disposition(b"name") == FILE]
    if len(files) != 1:
        with blaming(FILE):
            raise InputError(f"The form must hold one file, as from curl -F {FILE}=@PATH; got {len(files)}.")
    model = type(given)
    fields = {name: getattr(given, name) for name in model.model_fields if name in request.query_params}
    for part in parts:
        if part is not files[0] and part.content:
            _take(fields, model, part.disposition(b"name") or "", part.content.decode(errors="replace"))
    if filename := files[0].disposition(b"filename"):
        fields.setdefault("filename", filename[-255:])
    try:
        return bytes(files[0].content), model.model_validate(fields)
    except ValidationError as error:
        raise invalid_input(error.errors(include_url=False)) from None


def check_known(model: type[_ReadingOptions], name: str) -> None:
    if name in model.model_fields:
        return
    with blaming(name[:60]):
        if name in OracleOptions.model_fields:
            raise InputError(f"{name} is for an oracle. A fit takes each row as it is, and fills in nothing.")
        raise InputError(f"There is no parameter {name!r:.60}. There are {', '.join(model.model_fields)}.")


def _take(fields: dict[str, Any], model: type[_ReadingOptions], name: str, text: str) -> None:
    check_known(model, name)
    if get_origin(model.model_fields[name].annotation) is list:
        fields[name] = [*fields.get(name, ()), text]
    elif name in fields:
        with blaming(name):
            raise InputError(f"{name} is given twice. Give it once, in the URL or in the form.")
    else:
        fields[name] = text


def _parts(body: bytes, boundary: bytes) -> list[_Part]:
    parts: list[_Part] = []
    ended = []

    def begin() -> None:
        if len(parts) == _MOST_PARTS:
            raise InputError(f"The form has more than {_MOST_PARTS} parts.")
        parts.append(_Part())

    try:
        parser = MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_begin": lambda: parts[-1].headers.append((bytearray(), bytearray())),
                "on_header_field": lambda data, start, end: parts[-1].headers[-1][0].extend(data[start:end]),
                "on_header_value": lambda data, start, end: parts[-1].headers[-1][1].extend(data[start:end]),
                "on_part_data": lambda data, start, end: parts[-1].content.extend(data[start:end]),
                "on_end": lambda: ended.append(True),
            },
        )
        if boundary:
            parser.write(body)
    except FormParserError:
        ended.clear()
    if not ended:
        raise MalformedBodyError(
            f"The body is no whole {_FORM} form with the boundary that its Content-Type names."
        )
    return parts
