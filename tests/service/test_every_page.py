"""Products of every format are posted, and every link in the console is followed."""

import json
from urllib.parse import unquote, urldefrag, urlsplit

import lxml.html
import numpy as np

from sarqa.products import open_product
from tests.support import capella, formats, processed
from tests.support.files import write_cint16_tiff, write_gff, write_iceye
from tests.support.processes import serving
from tests.support.radarsat import write_radarsat_2, write_rcm
from tests.support.safe import Safe
from tests.support.scenes import speckle
from tests.support.terrasar import write_terrasar

PIXELS = np.round(100 * speckle((64, 51)))
GEOMETRY = {
    "range_resolution_m": 1,
    "azimuth_resolution_m": 1,
    "range_spacing_m": 1,
    "azimuth_spacing_m": 1,
    "grazing_deg": 40,
}
PAGES = {
    "",
    "alerts",
    "audit",
    "compare",
    "map",
    "products",
    "radars",
    "reflights",
    "report",
    "runbook",
    "scene",
    "webhooks",
}


def request_for(path, **given):
    """Give only the ids and the geometry that the file's header lacks."""
    file = open_product(path, given)
    ids = dict.fromkeys(file.outline.underivable_ids(), path.name)
    geometry = {key: GEOMETRY[key] for key in file.metadata.lacks(*GEOMETRY)}
    return {"path": str(path)} | ids | geometry | given


def follow_every_link(service):
    """Return the paths that were opened. Each must answer 200."""
    waiting, seen = ["/"], {"/"}
    while waiting:
        answer = service.get(url := waiting.pop())
        assert answer.status_code == 200, url
        if answer.headers["content-type"].startswith("text/html"):
            links = lxml.html.fromstring(answer.text).xpath("//a/@href")
            new = {urldefrag(link).url for link in links if link.startswith("/")} - seen
            waiting += sorted(new)
            seen |= new
    return {unquote(urlsplit(url).path) for url in seen}


def check_console(tmp_path, root, requests):
    """Return the products, once the page of each, and every other page, has been opened."""
    with serving(tmp_path, f"--product-root={root}", "--file-wait-s=0", "--workers=1") as service:
        assert [item for item in service.submit(requests) if item.get("error")] == []
        service.drain()
        products = service.items("/v1/products")
        opened = follow_every_link(service)
    assert {path.split("/")[1] for path in opened} >= PAGES
    assert opened >= {f"/products/{product['product_id']}" for product in products}
    assert any(product["derived"] for product in products)
    return products


def test_every_page_opens_for_every_format_as_written(root, tmp_path):
    description = json.dumps({"collect": capella.header()})
    paths = [
        Safe().write(root),
        Safe.grd().write(root),
        write_cint16_tiff(root / "capella.tif", PIXELS, description=description, metadata=None),
        write_terrasar(root / "terrasar", {"HH": PIXELS}),
        write_radarsat_2(root / "radarsat", {"HH": PIXELS}),
        write_rcm(root / "rcm", {"HH": PIXELS}),
        write_iceye(root / "iceye.h5", PIXELS),
        write_gff(root / "sandia.gff"),
        processed.write_dimap(root / "snap.dim", processed.iq_of(PIXELS, "VV")),
        processed.write_gamma(root / "gamma.slc", PIXELS.astype(">c8"), "FCOMPLEX"),
    ]
    requests = list(map(request_for, paths))
    for name in ("sicd", "nisar", "mstar", "tiff", "envi", "isce", "hdf5", "matlab", "npy", "db"):
        needed = formats.write(name, root / name, PIXELS)
        requests.append(request_for(root / name, **needed))
    products = check_console(tmp_path, root, requests)
    assert [product["error"] for product in products if product["status"] != "done"] == []


def test_every_page_opens_for_every_real_format(real_data, real_files, tmp_path):
    """Some files hold only a header, or no image, so this opens failed products too."""
    one_of_each = {(path.relative_to(real_data).parts[0], path.suffix): path for path in real_files}
    paths = {*one_of_each.values(), *real_data.glob("nisar/*"), *real_data.glob("frankfurt/*.npy")}
    # The pixels of the Sentinel-1 products are blank, so one burst of the many will do.
    requests = [
        request_for(path, **{"dataset": "IW1/VV/1"} if path.suffix == ".zip" else {})
        for path in sorted(paths)
    ]
    products = check_console(tmp_path, real_data, requests)
    assert {product["status"] for product in products if "/nisar/" in product["path"]} == {"done"}
