import shutil
from contextlib import contextmanager

import pytest

_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
_NO_WEBGL = """
const original = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
  return kind.includes("webgl") ? null : original.call(this, kind, ...rest);
};
"""


@pytest.fixture(scope="module")
def browse():
    """Open a report in Chromium, offline. On leaving, it must have had no error, dialog or request."""
    executable = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if executable is None:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")

    @contextmanager
    def opened(path, webgl=True, static=False):
        troubles = []
        with browser.new_context(offline=True, viewport={"width": 1300, "height": 900}) as context:
            page = context.new_page()
            if not webgl:
                page.add_init_script(_NO_WEBGL)
            page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
            page.on("pageerror", lambda error: troubles.append(str(error)))
            page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
            page.on("request", lambda request: request.url == path.as_uri() or troubles.append(request.url))
            page.goto(path.as_uri())
            try:
                page.wait_for_selector("main" if static else "body[aria-busy=false]")
                yield page
            finally:
                assert troubles == []

    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_QUIET)
        yield opened
        browser.close()
