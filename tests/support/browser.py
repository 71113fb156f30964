"""Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import debian

SHELL = "chromium-headless-shell"


@contextmanager
def chromium():
    """Start a browser that can look up no name, as on a ground station."""
    path = shutil.which(SHELL) or shutil.which("chromium")
    if path is None:
        packages = SHELL, "chromium-common"
        path = debian.program(SHELL, *packages, folder="usr/lib/chromium", with_libraries=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path,
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            env=debian.environment(debian.HOME / SHELL),
        )
        try:
            yield browser
        finally:
            browser.close()
