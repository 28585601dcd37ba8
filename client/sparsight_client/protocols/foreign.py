"""What the protocols of model servers share: listed points in JSON, and batches of unknown limit."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

from sparsight.errors import InputError
from sparsight.space.domain import Domain, make_domain
from sparsight_client.http_errors import RejectedError
from sparsight_client.protocols.protocol import Protocol
from sparsight_client.remote_options import RemoteOptions
from sparsight_client.transport import Request

_BATCH_SIZE = 256
_MOST_NUMBERS = 1 << 22
"""In one request."""
_NUMBERS_UNASKED = 1 << 17
_MOST_REPLY_BYTES = 1 << 28
_REJECTIONS = dict.fromkeys((400, 413, 415, 422, 500), RejectedError)
_STATED_LIMIT = re.compile(r"batch-size must be <= ([0-9]{1,9})")


class ForeignProtocol(Protocol):
    """A server that knows nothing of Sparsight, and so does not say what batches suit it."""

    concurrency = 1

    def describe(
        self,
        url: str,
        options: RemoteOptions,
        inputs: int | None,
        *,
        batched: bool = True,
        labels: Sequence[str] | None = None,
    ) -> None:
        """Set the attributes. `inputs` counts the numbers in a point, if the server or the columns tell."""
        self.domain = _domain(url, options, inputs, labels)
        self.source = url + options.identity()
        width = variable_count(self.domain)
        self.max_points = max(1, _MOST_NUMBERS // width) if batched else 1
        self.batch_size = max(1, min(_BATCH_SIZE, _NUMBERS_UNASKED // width, self.max_points))


def variable_count(domain: Domain) -> int:
    return getattr(domain, "n", domain.row_width)


def post(path: str, body: object) -> Request:
    content = json.dumps(body, separators=(",", ":")).encode()
    headers = {"Content-Type": "application/json"}
    return Request("POST", path, content, headers, max_reply_bytes=_MOST_REPLY_BYTES, refusals=_REJECTIONS)


def stated_limit(error: RejectedError) -> int | None:
    """The most points in a request, if the refusal tells, as Triton's does."""
    stated = _STATED_LIMIT.search(error.reply)
    return int(stated[1]) if stated else None


def _domain(url: str, options: RemoteOptions, inputs: int | None, labels: Sequence[str] | None) -> Domain:
    if options.n is None and options.shape is None:
        if inputs is None:
            raise InputError(
                f"{url} does not tell the size of its input. Give n (--n) for 0/1 variables, "
                "or shape (--shape) for a grid."
            )
        return make_domain(inputs, None, labels)
    given = make_domain(options.n, options.shape)
    if inputs not in (None, variable_count(given)):
        raise InputError(f"{url} takes {inputs:,} numbers for a point, which does not fit {given!s:.200}.")
    return make_domain(options.n, options.shape, labels)
