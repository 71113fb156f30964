"""The HTTP API, a file for each resource."""

from fastapi import FastAPI
from starlette.types import Lifespan

from sarqa import __version__
from service.api import (
    alerts,
    baselines,
    maintenance,
    probes,
    problems,
    products,
    queue,
    radars,
    webhooks,
)
from service.api.context import Context


def create_app(context: Context, lifespan: Lifespan[FastAPI] | None = None) -> FastAPI:
    app = FastAPI(
        title="sarqa",
        version=__version__,
        summary="Watches the health of imaging radars through their own products.",
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    # A radar's id may hold slashes, so the longer routes under it come first.
    for resource in (products, queue, maintenance, radars, baselines, alerts, webhooks):
        app.include_router(resource.router, prefix="/v1", responses=problems.documented(422, 503))
    app.include_router(probes.router)
    app.webhooks.include_router(webhooks.outgoing)
    problems.install(app)
    return app
