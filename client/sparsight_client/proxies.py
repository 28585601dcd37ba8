"""Which proxy, if any, the environment names for a URL.

httpx can read the same variables, but fails on entries of `NO_PROXY` that curl and Go accept.
"""

from __future__ import annotations

import ipaddress
import re
import socket
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.request import getproxies

import httpx

from sparsight.errors import InputError
from sparsight_client.urls import is_loopback, redact

_SCHEMES = ("http", "https", "socks5", "socks5h")
_ENTRY = re.compile(r"(?:(?P<scheme>\w+)://)?(?P<host>\[.*\](?:/\d+)?|[^:]*|.*)(?::(?P<port>[0-9]{1,5}))?/?")


def proxy_for(url: httpx.URL) -> httpx.URL | None:
    """From `HTTP_PROXY` or `HTTPS_PROXY`, or else `ALL_PROXY`. This machine is always reached directly."""
    named = getproxies()
    kind = url.scheme if named.get(url.scheme) else "all"
    exempt = any(_covers(entry, url) for entry in named.get("no", "").replace(",", " ").split())
    if is_loopback(url.host) or exempt or not named.get(kind):
        return None
    text = named[kind].strip()
    text = re.sub(r"^socks://", "socks5://", text) if "://" in text else f"http://{text}"
    try:
        proxy = httpx.URL(text)
        if proxy.scheme in _SCHEMES and proxy.host and 0 < (proxy.port or 1) < 65536:
            return proxy
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError(
        f"{kind.upper()}_PROXY must look like http://HOST:PORT, https://HOST:PORT or socks5://HOST:PORT; "
        f"got {redact(text)!r:.200}. Mend it, or list {url.host} in NO_PROXY."
    )


class HandshakeDeadline:
    """For httpx's `trace` of one request. httpcore would wait for ever for a silent SOCKS proxy."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._timer: threading.Timer | None = None

    def __call__(self, event: str, details: Mapping[str, Any]) -> None:
        if event == "socks.connect_tcp.complete":
            connection = details["return_value"].get_extra_info("socket")
            self._timer = threading.Timer(self._seconds, _hang_up, (connection,))
            self._timer.daemon = True
            self._timer.start()
        elif self._timer is not None and not event.endswith(".started"):
            self._timer.cancel()


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _covers(entry: str, url: httpx.URL) -> bool:
    """An entry is `*`, a name with its subdomains, an address or a network, and may have a port."""
    parts = _ENTRY.fullmatch(entry.lower())
    if parts is None or parts["scheme"] not in (None, "all", url.scheme):
        return False
    if parts["port"] and int(parts["port"]) != (url.port or {"http": 80, "https": 443}[url.scheme]):
        return False
    pattern, host = re.sub(r"[\[\]]", "", parts["host"]).rstrip("/."), url.host.lower().rstrip(".")
    try:
        return ipaddress.ip_address(host) in ipaddress.ip_network(pattern, strict=False)
    except ValueError:
        name = pattern.lstrip("*.")
        return pattern == "*" or (bool(name) and (host == name or host.endswith(f".{name}")))
