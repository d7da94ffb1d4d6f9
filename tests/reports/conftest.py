"""A real browser. Set LANDCLASS_SCREENSHOTS to a folder to keep pictures of each page."""

import os
import shutil

import pytest

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture
def page(request, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=OFFLINE).new_page(offline=True)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.on("request", lambda sent: requests.append(sent.url))
        yield page
        page.screenshot(
            path=f"{os.environ.get('LANDCLASS_SCREENSHOTS', tmp_path)}/{request.node.name}.png",
            full_page=True,
        )
    assert not errors
    assert len([url for url in requests if not url.startswith(("data:", "blob:"))]) == 1


def visit(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")
