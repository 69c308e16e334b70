import pytest
from playwright.sync_api import expect

from tests.clients.dashboard.scripted import AXES, AXES_MODEL, ScriptedDashboard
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
def scripted(own):
    """A scripted service whose model has plain gestures and triggers."""
    return own(ScriptedDashboard())


@pytest.fixture
def scripted_axes(own):
    """A scripted service with two axes of gestures, a gesture that is on no axis, and the tilt axis `pitch`."""
    return own(ScriptedDashboard(model=AXES_MODEL, axes=[*AXES, "pitch"]))


@pytest.fixture
def arm(start, model_path):
    """A service whose simulated arm is relaxed."""
    service = start("serve", "--model", model_path, "--source", "sim")
    service.post("/v1/arm", {"gesture": ""})
    return service
