import pytest
from playwright.sync_api import expect

from tests.support import PATIENCE_S

expect.set_options(timeout=2000 * PATIENCE_S)


@pytest.fixture
def visit(browser):
    """Give a function that opens a service's page. The page must throw nothing, and request nothing from elsewhere."""
    context, problems = browser.new_context(viewport={"width": 1100, "height": 720}), []

    def opened(service, where=""):
        page, home = context.new_page(), f"http://{service.address}/"
        page.on("pageerror", problems.append)
        page.on("console", lambda message: "Content Security" in message.text and problems.append(message.text))
        page.on(
            "request",
            lambda request: request.url.removeprefix("blob:").startswith(home) or problems.append(request.url),
        )
        page.goto(home + where)
        return page

    yield opened
    context.close()
    assert not problems


@pytest.fixture
def arm(start, model_path):
    """A service whose simulated arm is relaxed."""
    service = start("serve", "--model", model_path, "--source", "sim")
    service.post("/v1/arm", {"gesture": ""})
    return service
