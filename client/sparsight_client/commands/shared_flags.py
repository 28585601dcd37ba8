"""The flags that several commands share."""

from __future__ import annotations

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sparsight.errors import InputError

if TYPE_CHECKING:
    from sparsight_client.client import Client

DEFAULT_SERVER = "http://127.0.0.1:8000"

Server = Annotated[
    str, typer.Option("--server", envvar="SPARSIGHT_SERVER", metavar="URL", help="The server.")
]
ApiKey = Annotated[
    str | None,
    typer.Option("--api-key", envvar="SPARSIGHT_API_KEY", metavar="KEY", help="For a server that has keys."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the result here.")]
Top = Annotated[int, typer.Option("--top", min=0, metavar="K", help="Show the K largest terms.")]
Method = Annotated[
    str | None,
    typer.Option(
        "--method", "-m", metavar="M", help='A name, or JSON such as {"name": "auto", "sparsity": 9}.'
    ),
]
Budget = Annotated[
    int | None,
    typer.Option("--budget", metavar="Q", help="The most queries to spend, earlier answers included."),
]
Seed = Annotated[
    int, typer.Option("--seed", metavar="S", help="The same seed and answers give the same run.")
]
MaxTerms = Annotated[int | None, typer.Option(min=1, metavar="K", help="The most terms in the answer.")]
HoldOutSeed = Annotated[int, typer.Option(metavar="S", help="Chooses the points that are held out.")]
Table = Annotated[Path, typer.Argument(metavar="TABLE", help="A table, a workbook, an array or a game.")]
Quota = Annotated[int | None, typer.Option("--quota", metavar="Q", help="The most queries in all.")]
NewQuota = Annotated[str, typer.Argument(metavar="Q", help="The most queries in all, or 'none'.")]
Shape = Annotated[
    str | None, typer.Option("--shape", metavar="A,B,...", help="The axes of a grid, for a Fourier spectrum.")
]

Format = Annotated[
    str | None, typer.Option("--format", metavar="NAME", help="The file's format, if its name does not tell.")
]
ValueColumn = Annotated[
    str | None,
    typer.Option("--value-column", metavar="NAME", help="The column with the values, or several replicates."),
]
Missing = Annotated[
    str | None, typer.Option("--missing", metavar="RULE", help="What to do about points that a table lacks.")
]
Repeated = Annotated[
    str | None, typer.Option("--repeated", metavar="RULE", help="What to do about points listed twice.")
]
VariableColumns = Annotated[
    str | None,
    typer.Option("--variable-columns", metavar="A,B,...", help="The columns of a table with the points."),
]
Reference = Annotated[
    str | None,
    typer.Option("--reference", metavar="POINT", help="The wild type or base point that effects count from."),
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook, or the file in a zip.")
]


@dataclass(frozen=True)
class TableFlags:
    """How a file is read."""

    file_format: Format = None
    value_column: ValueColumn = None
    variable_columns: VariableColumns = None
    reference: Reference = None
    sheet: Sheet = None

    def reading_options(self) -> dict[str, Any]:
        """Keyword arguments for the readers, which check them."""
        names = [field.name for field in fields(self) if field.name in _READING]
        return {name.removeprefix("file_"): getattr(self, name) for name in names}


@dataclass(frozen=True)
class FileFlags(TableFlags):
    """How a file is read as a function that has a value everywhere."""

    missing: Missing = None
    repeated: Repeated = None


_READING = {field.name for field in fields(FileFlags)}


def parse_shape(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(axis) for axis in text.strip("()[], ").split(",")]
    except ValueError as error:
        raise InputError(f"--shape must be whole numbers such as 511,512; got {text!r:.80}.") from error


def parse_quota(text: str) -> int | None:
    if text != "none" and not text.isdecimal():
        raise InputError(f"The quota must be a whole number or 'none'; got {text!r}.")
    return None if text == "none" else int(text)


def connect(server: str, api_key: str | None) -> Client:
    from sparsight_client.client import Client

    return Client(server, api_key=api_key)


def command_group(summary: str) -> typer.Typer:
    """Help is plain text, since loading Rich for it would double the time that it takes."""
    return typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
