"""The console. Its pages only read; a small script sends their forms to the API."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from service.web import alert_pages, map_page, pages, performance, radar_page, session
from service.web.render import error_page


def install(app: FastAPI) -> None:
    for module in (pages, radar_page, alert_pages, map_page, performance, session):
        app.include_router(module.router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.state.error_page = error_page
