"""Debian's Chromium, driven by Playwright."""

import os
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import debian

NAME = "chromium-headless-shell"


@contextmanager
def chromium():
    """It can look up no name, as on a ground station."""
    path = debian.program(NAME, package=NAME, folder="usr/lib/chromium", with_libraries=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path,
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            env=os.environ | {"LD_LIBRARY_PATH": debian.library_path()},
        )
        try:
            yield browser
        finally:
            browser.close()
