import pytest
from playwright.sync_api import expect

from tests.support import PATIENCE_S

expect.set_options(timeout=2000 * PATIENCE_S)


@pytest.fixture
def visit(browser):
    """Opens a service's page. It must throw nothing, and ask for nothing from elsewhere."""
    context, troubles = browser.new_context(viewport={"width": 1100, "height": 720}), []

    def opened(service, where=""):
        page, home = context.new_page(), f"http://{service.address}/"
        page.on("pageerror", troubles.append)
        page.on("console", lambda said: "Content Security" in said.text and troubles.append(said.text))
        page.on("request", lambda asked: asked.url.removeprefix("blob:").startswith(home) or troubles.append(asked.url))
        page.goto(home + where)
        return page

    yield opened
    context.close()
    assert not troubles


@pytest.fixture
def arm(start, model_path):
    """A service whose simulated arm is relaxed."""
    service = start("serve", "--model", model_path, "--source", "sim")
    service.post("/v1/arm", {"gesture": ""})
    return service
