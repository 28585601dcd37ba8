"""Which protocol a URL is for, and the address under which all its requests go."""

from __future__ import annotations

import re
from typing import NamedTuple

import httpx

from sparsight.errors import InputError
from sparsight.space.domain import make_domain
from sparsight_client.remote_options import ProtocolName, RemoteOptions
from sparsight_client.urls import parse_url

_PATHS: dict[ProtocolName, str] = {
    "sparsight": r"/v1/oracles/[^/]+$",
    "open-inference": r"/v2/models/[^/]+(/versions/[^/]+)?(/infer)?$",
    "kserve-v1": r"/v1/models/[^/]+(/(versions|labels)/[^/]+)?(:|%3[Aa])predict$",
    "mlflow": r"/invocations$",
    "umbridge": r"/(Evaluate|Info)$",
}
_ROUTES: dict[ProtocolName | None, str] = {
    "open-inference": r"(?<!/v2/models)/infer$",
    "umbridge": _PATHS["umbridge"],
}
"""The ends of a URL that are one route of the function, and not the function."""
_TAKEN_BY: dict[str, tuple[ProtocolName, ...]] = {
    "output": ("open-inference", "kserve-v1", "mlflow", "umbridge"),
    "columns": ("mlflow",),
    "model": ("umbridge",),
    "config": ("umbridge",),
}


class Address(NamedTuple):
    protocol: ProtocolName | None
    """None for a bare host, which is UM-Bridge unless it describes itself as an oracle."""
    url: httpx.URL


def resolve(text: str, options: RemoteOptions) -> Address:
    """Nothing is sent. Options that could not work with any server at this URL are refused."""
    url = parse_url(text)
    path = url.raw_path.decode().rstrip("/")
    protocol = options.protocol or next((name for name, end in _PATHS.items() if re.search(end, path)), None)
    if protocol is None and path:
        protocol = "sparsight"
    if protocol is None and any(
        value is not None for value in (options.model, options.config, options.output)
    ):
        protocol = "umbridge"
    _check_options(protocol, options)
    if protocol in _ROUTES:
        path = re.sub(_ROUTES[protocol], "", path)
    if protocol == "mlflow":
        path = path or "/invocations"
    if protocol == "kserve-v1" and re.search(r"/v1/models/[^/:%]+$", path):
        path += ":predict"
    return Address(protocol, url.copy_with(raw_path=path.encode() or b"/"))


def _check_options(protocol: ProtocolName | None, options: RemoteOptions) -> None:
    for option, protocols in _TAKEN_BY.items():
        if getattr(options, option) is not None and protocol not in protocols:
            raise InputError(
                f"{option} is for {', '.join(protocols)}, but this URL is taken for "
                f"{protocol or 'umbridge'}. protocol (--protocol) chooses another."
            )
    if options.n is not None or options.shape is not None:
        make_domain(options.n, options.shape)
    elif protocol == "mlflow" and options.columns is None:
        raise InputError(
            "MLflow does not tell the size of its input. Give n (--n) for 0/1 variables, shape (--shape) "
            "for a grid, or columns (--columns) for a model with named inputs."
        )
