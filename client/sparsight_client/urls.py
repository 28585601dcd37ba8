"""Checking URLs, and keeping the credentials in them out of every message."""

from __future__ import annotations

import ipaddress
import re

import httpx

from sparsight.errors import InputError


def is_url(text: str) -> bool:
    return "://" in text


def redact(text: str) -> str:
    """`text` without the user, password and query string of any URL in it."""
    return re.sub(r"(://[^\s?]*)\?\S*", r"\1?***", re.sub(r"://\S*@", "://***@", text))


def parse_url(text: object) -> httpx.URL:
    """An http or https URL with a host, and without a query string, a fragment or a final slash."""
    shown = f"{redact(str(text))!r:.200}"
    try:
        url = httpx.URL(str(text).strip().rstrip("/"))
        valid = url.scheme in ("http", "https") and url.host and 0 < (url.port or 1) < 65536
    except (httpx.InvalidURL, ValueError):
        valid = False
    if not valid:
        raise InputError(f"A URL must look like http://HOST:PORT/PATH or https://HOST/PATH; got {shown}.")
    if "?" in str(text) or "#" in str(text):
        raise InputError(f"The URL must have no query string or fragment; got {shown}.")
    return url


def without_credentials(url: httpx.URL) -> str:
    return str(url.copy_with(userinfo=b"")).rstrip("/")


def is_loopback(host: str) -> bool:
    """Judged from the text alone, since a name that resolves to this machine now need not later."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
