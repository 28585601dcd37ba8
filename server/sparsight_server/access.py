"""Who a caller is, what they may do, and which URLs a job may query."""

from __future__ import annotations

import hmac
import re
from dataclasses import dataclass

import httpx

from sparsight.errors import InputError, OracleError
from sparsight_client.http_errors import AccessError, BadKeyError
from sparsight_client.models import Job, Role
from sparsight_client.protocols.addresses import resolve
from sparsight_client.remote_options import RemoteOptions, checked_headers, holds_credentials
from sparsight_client.urls import is_loopback, parse_url, redact, without_credentials
from sparsight_server.settings import Settings
from sparsight_server.store.key_store import ANONYMOUS, BOOTSTRAP, Keys, digest

_REROUTING = re.compile(
    r"host|forwarded|x-(forwarded|original|rewrite|envoy|http-method|method|host).*", re.I
)
"""Headers with which a proxy at an allowed URL might be led to another."""


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role = "admin"
    oracles: frozenset[str] | None = None
    """Those that the caller may query. None for an administrator."""

    @property
    def owner(self) -> str | None:
        """Whose jobs and queries the caller sees. None for everyone's."""
        return None if self.role == "admin" else self.name

    def check_admin(self) -> None:
        if self.role != "admin":
            may = "query oracles" + " and run jobs on them" * (self.role == "runner")
            raise AccessError(f"The API key {self.name!r} may only {may}. This needs an admin key.")

    def check_runner(self) -> None:
        if self.role not in ("admin", "runner"):
            raise AccessError(
                f"The API key {self.name!r} may only query oracles. This needs a runner or an admin key."
            )

    def sees(self, job: Job) -> Job:
        """What a function says of its failure may reveal it, so only an administrator is told."""
        if self.role == "admin" or job.error is None or type(job.error.to_error()) is not OracleError:
            return job
        field = "on_failure" if job.on_failure == "raise" else None
        advice = ' on_failure="skip" (--on-failure skip) works round points that fail.' * bool(field)
        detail = f"The oracle failed. An administrator can read the cause in job {job.id}.{advice}"
        return job.model_copy(
            update={"error": job.error.model_copy(update={"detail": detail, "field": field})}
        )

    def check_oracle(self, name: str) -> None:
        if self.oracles is not None and name not in self.oracles:
            raise AccessError(f"The API key {self.name!r} may not query the oracle {redact(name)!r:.110}.")


def needs_keys(settings: Settings, keys: Keys) -> bool:
    return settings.admin_key is not None or not is_loopback(settings.host) or keys.exist()


def check_exposure(settings: Settings, keys: Keys) -> None:
    """Refuse to listen where strangers can connect, unless there is a key to tell them apart."""
    if (
        not is_loopback(settings.host)
        and settings.admin_key is None
        and all(key.revoked for key in keys.all())
    ):
        raise InputError(
            f"Listening on {settings.host} lets other machines connect, so it needs an API key. "
            "Make one with 'sparsight keys add NAME --role admin', or set SPARSIGHT_ADMIN_KEY."
        )


def identify(settings: Settings, keys: Keys, key: str) -> Caller:
    """The caller who has `key`, on a server that needs keys."""
    if not key:
        raise BadKeyError(
            "This server needs an API key. Send 'Authorization: Bearer KEY'; on the command line, "
            "give --api-key or set SPARSIGHT_API_KEY."
        )
    if settings.admin_key is not None and hmac.compare_digest(digest(key), digest(settings.admin_key)):
        return Caller(BOOTSTRAP)
    record = keys.find(key)
    if record is None:
        raise BadKeyError("The API key is unknown or has been revoked.")
    return Caller(record.name, record.role, None if record.role == "admin" else frozenset(record.oracles))


def local_caller(host: str, origin: str | None) -> Caller:
    """The caller on a server without keys, unless a web page from elsewhere sent the request."""
    if not is_loopback(re.sub(r":[0-9]+$", "", host)):
        raise AccessError(
            f"A server without API keys answers only to localhost or a loopback address; "
            f"got Host {host!r:.110}."
        )
    if origin is not None and origin != f"http://{host}":
        raise AccessError(f"A server without API keys refuses pages from other origins; got {origin!r:.110}.")
    return Caller(ANONYMOUS)


class AllowedOracles:
    """The URLs under `--allow-oracle`, and the credentials that the settings hold for them."""

    def __init__(self, settings: Settings) -> None:
        self._prefixes = [parse_url(prefix) for prefix in settings.allow_oracle]
        self._keys = {parse_url(prefix): key for prefix, key in settings.oracle_keys.items()}
        self._headers = {
            parse_url(prefix): checked_headers(headers) for prefix, headers in settings.oracle_headers.items()
        }

    def check(self, text: str, options: RemoteOptions | None = None) -> str:
        """The URL in the form that a job's record holds."""
        url = parse_url(text)
        if url.userinfo:
            raise InputError(
                "A job's URL must not hold credentials, since its record is shown. "
                "The server takes them from SPARSIGHT_ORACLE_KEYS."
            )
        # What another server would make of escapes and dots cannot be known, so they are refused.
        plain = re.fullmatch(rb"/|(/[\w~:@=+-][\w~:@=+.-]*)+", url.raw_path)
        if not plain or not any(_covers(prefix, url) for prefix in self._prefixes):
            raise AccessError(
                f"Jobs may not query {without_credentials(url)}. A job may query hosted oracles, by name, "
                "and the URLs under those that the server was given with --allow-oracle."
            )
        options = options or RemoteOptions()
        _check_job_headers(options)
        base = resolve(text, options).url
        if not any(_covers(prefix, base) for prefix in self._prefixes):
            raise AccessError(
                f"A job on this URL also asks {without_credentials(base)} about the model, "
                "so --allow-oracle must cover that."
            )
        return without_credentials(url)

    def credentials(self, text: str) -> tuple[str, str | None]:
        """The URL with its `--allow-oracle`'s password, and its API key. The longest prefix wins."""
        url = parse_url(text)
        login = _closest([prefix for prefix in self._prefixes if prefix.userinfo], url)
        keyed = _closest(list(self._keys), url)
        api_key = self._keys[keyed] if keyed else None
        return str(url.copy_with(userinfo=login.userinfo) if login else url), api_key

    def headers(self, text: str, own: dict[str, str]) -> dict[str, str]:
        """A job's own headers, under those that the settings hold for the longest prefix of its URL."""
        prefix = _closest(list(self._headers), parse_url(text))
        both = [*own.items(), *(self._headers[prefix].items() if prefix else ())]
        return {name.lower(): value for name, value in both}


def _check_job_headers(options: RemoteOptions) -> None:
    for name, value in options.headers.items():
        if holds_credentials(name) or value.lower().startswith(("bearer ", "basic ")):
            cause = "it looks like credentials, and a job's record is stored"
        elif _REROUTING.fullmatch(name.replace("_", "-")):
            cause = "it could lead past --allow-oracle"
        else:
            continue
        raise InputError(
            f"A job may not set the header {name}: {cause}. The server takes such headers from "
            "SPARSIGHT_ORACLE_HEADERS."
        )


def _covers(prefix: httpx.URL, url: httpx.URL) -> bool:
    same_server = (prefix.scheme, prefix.host, prefix.port) == (url.scheme, url.host, url.port)
    return same_server and (url.raw_path + b"/").startswith(prefix.raw_path.rstrip(b"/") + b"/")


def _closest(prefixes: list[httpx.URL], url: httpx.URL) -> httpx.URL | None:
    return max(
        (each for each in prefixes if _covers(each, url)), key=lambda each: len(each.path), default=None
    )
