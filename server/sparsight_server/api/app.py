"""The application: its routes, its gate and its OpenAPI document."""

from __future__ import annotations

from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from sparsight import __version__
from sparsight.methods import METHODS
from sparsight_client.models import Problem
from sparsight_server.api import (
    analyses,
    fits,
    health,
    job_routes,
    oracle_routes,
    pages,
    problems,
    queries,
    usage,
)
from sparsight_server.api.bodies import JSON_BODIES
from sparsight_server.api.context import Service
from sparsight_server.api.gate import Gate
from sparsight_server.api.metrics import Metrics

_ROUTERS = (
    queries.router,
    oracle_routes.router,
    usage.router,
    job_routes.router,
    fits.router,
    analyses.router,
    health.router,
    pages.router,
)
_REFERENCE = "#/components/schemas/{model}"
_PROBLEM = {"content": {problems.MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}}


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Add what FastAPI does not see, because the handlers and the gate read it themselves."""
        document = super().openapi()
        components = document["components"]
        if "securitySchemes" not in components:
            adapters = {body.name: body.adapter for body in (*JSON_BODIES, analyses.PREDICTION)} | {
                "Problem": TypeAdapter(Problem)
            }
            for name, adapter in adapters.items():
                schema = adapter.json_schema(ref_template=_REFERENCE)
                components["schemas"] |= schema.pop("$defs", {}) | {name: schema}
            _simplify_pairs(components["schemas"])
            for method in METHODS.values():
                components["schemas"][method.__name__]["x-domains"] = list(method.domains)
            components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
            document["security"] = [{"key": []}, {}]
        return document


def _simplify_pairs(schema: Any) -> None:
    """Write a tuple of like items as an array of fixed length, since many tools misread `prefixItems`."""
    if isinstance(schema, dict):
        items = schema.get("prefixItems")
        if items and items.count(items[0]) == len(items) == schema.get("maxItems"):
            schema["items"] = schema.pop("prefixItems")[0]
        schema = list(schema.values())
    for part in schema if isinstance(schema, list) else ():
        _simplify_pairs(part)


def create_app(service: Service) -> FastAPI:
    app = _Application(
        title="Sparsight",
        summary="Hosted oracles, and jobs that learn their sparse spectra.",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        responses={
            "4XX": {"description": "The request was refused.", **_PROBLEM},
            "5XX": {"description": "The database is unavailable (503) or full (507).", **_PROBLEM},
        },
    )
    app.state.service = service
    app.state.metrics = Metrics(service.store)
    for router in _ROUTERS:
        app.include_router(router)
    problems.translate_framework_errors(app)
    app.add_middleware(Gate, service=service, metrics=app.state.metrics)
    return app
