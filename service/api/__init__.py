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
    changes,
    corrections,
    deliveries,
    evidence,
    export,
    geojson,
    ids,
    limits,
    maintenance,
    messages,
    metrics,
    openapi,
    performance,
    probes,
    problems,
    products,
    queue,
    radars,
    reflights,
    scenes,
    webhooks,
)
from service.api.context import Context

# Ids may hold slashes, so the longer routes under them come first.
_RESOURCES = (
    *(corrections, evidence, export, geojson, products, changes, reflights, queue, scenes),
    *(performance, maintenance, radars, baselines, alerts, webhooks, deliveries, audit),
)


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            routers = [module.router for module in (*_RESOURCES, probes, messages)]
            openapi.complete(super().openapi(), routers)
        return super().openapi()


def create_app(context: Context, lifespan: Lifespan[FastAPI] | None = None) -> FastAPI:
    app = _App(
        title="sarqa",
        version=__version__,
        summary="Watches the health of imaging radars through their own products.",
        description=openapi.DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        dependencies=[Depends(access.authorize)],
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    app.state.registry = metrics.new_registry(context)
    common_errors = problems.documented(400, 401, 403, 413, 422, 503)
    for resource in _RESOURCES:
        app.include_router(resource.router, prefix="/v1", responses=common_errors)
    app.include_router(probes.router)
    app.include_router(metrics.router)
    app.webhooks.include_router(messages.router)
    openapi.install(app)
    problems.install(app)
    # The middleware that is added last is the first to see a request.
    app.add_middleware(ids.KeepEscapedSlashes)
    app.add_middleware(limits.BodyLimits)
    app.add_middleware(access.Authentication, context.database)
    app.add_middleware(metrics.CountRequests, app.state.registry)
    return app
