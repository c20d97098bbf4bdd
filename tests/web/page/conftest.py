import pytest

from tests.servers import Daemon, program

CONFIG = """
[streams.forgetful]
stale_after = "1s"
"""


@pytest.fixture(scope="session")
def daemon(tmp_path_factory):
    """Tests keep to streams of their own."""
    with Daemon(tmp_path_factory.mktemp("page"), CONFIG) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = program("chromium")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a page. A script's error, a breach of policy or a foreign request fails the test."""
    contexts, faults = [], []

    def note(message):
        # Tests stop daemons on purpose.
        if message.type == "error" and "net::ERR_" not in message.text:
            faults.append(message.text)

    def open_page(daemon, fragment="", width=1280, **options):
        size = {"width": width, "height": 900}
        contexts.append(browser.new_context(**{"timezone_id": "UTC", "viewport": size} | options))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("console", note)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda r: r.url.startswith(daemon.url) or faults.append(r.url))
        page.goto(f"{daemon.url}/{fragment}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
