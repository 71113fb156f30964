"""The HTTP API, a file for each resource."""

from typing import Any

from fastapi import Depends, FastAPI
from starlette.types import Lifespan

from sarqa import __version__
from service.api import (
    access,
    alerts,
    audit,
    baselines,
    corrections,
    deliveries,
    evidence,
    export,
    limits,
    maintenance,
    metrics,
    probes,
    problems,
    products,
    queue,
    radars,
    webhooks,
)
from service.api.context import Context


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Add the API key, which the routes do not declare because middleware checks it."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"key": []}, {}]
        return schema


def create_app(context: Context, lifespan: Lifespan[FastAPI] | None = None) -> FastAPI:
    app = _App(
        title="sarqa",
        version=__version__,
        summary="Watches the health of imaging radars through their own products.",
        lifespan=lifespan,
        redoc_url=None,
        dependencies=[Depends(access.authorize)],
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    app.state.registry = metrics.new_registry(context)
    common_errors = problems.documented(400, 401, 403, 413, 422, 503)
    # Ids may hold slashes, so the longer routes under them come first.
    for resource in (
        *(corrections, evidence, export, products, queue),
        *(maintenance, radars, baselines, alerts, webhooks, deliveries, audit),
    ):
        app.include_router(resource.router, prefix="/v1", responses=common_errors)
    app.include_router(probes.router)
    app.include_router(metrics.router)
    app.webhooks.include_router(webhooks.outgoing)
    problems.install(app)
    # The middleware that is added last is the first to see a request.
    app.add_middleware(limits.BodyLimits)
    app.add_middleware(access.Authentication, context.database)
    app.add_middleware(metrics.CountRequests, app.state.registry)
    return app
