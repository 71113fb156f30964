"""The API and the console, served from the test's own process so that each step repeats exactly."""

import socket
import threading
from contextlib import contextmanager

import httpx
import uvicorn

from sarqa.products.roots import ProductRoots
from sarqa.store import radars
from service import web
from service.api import create_app
from service.api.context import Context
from service.gallery import Gallery
from service.server import Server
from tests.support.outbox import LOOPBACK, send_all
from tests.support.scenes import write_product
from tests.support.station import work_off


@contextmanager
def serving_here(database, root):
    """Serve the API and the console from this process. Jobs are done only by `Service.check`."""
    allowed = ProductRoots([root])
    with database.write() as tx:
        radars.set_roots(tx, allowed)
    context = Context(database, allowed, LOOPBACK, Gallery(database, allowed), 1000)
    app = create_app(context)
    web.install(app)
    server = Server(uvicorn.Config(app, log_config=None), context.feed)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread.start()
        try:
            with Service(url, database, root, server) as service:
                yield service
        finally:
            server.should_exit = True
            thread.join()


class Service(httpx.Client):
    def __init__(self, url, database, root, server=None):
        super().__init__(base_url=url, timeout=60, trust_env=False)
        self.url = url
        self.server = server
        self.database = database
        self.root = root

    def read(self, route, **query):
        return self.get(route, params=query).raise_for_status().json()

    def send_json(self, method, route, **body):
        return self.request(method, route, json=body).raise_for_status().json()

    def write_pass(self, flight, pass_number, **metadata):
        folder = self.root / flight.radar_id
        folder.mkdir(exist_ok=True)
        patches = range(0 if flight.echoes else 1, len(flight.patches) + 1)
        return [write_product(flight, folder, pass_number, patch, **metadata) for patch in patches]

    def check(self, requests):
        self.send_json("POST", "/v1/products/batch", products=requests)
        work_off(self.database)
        send_all(self.database)

    def fly(self, flight, passes, **metadata):
        for pass_number in passes:
            self.check(self.write_pass(flight, pass_number, **metadata))
