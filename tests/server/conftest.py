import pytest


@pytest.fixture
def serve(start, model_path):
    """Starts a service on an LSL stream, and gives it with a client."""

    def serving(selector, *flags, model=model_path):
        service = start("serve", "--model", model, "--source", f"lsl:{selector}", *flags)
        return service, service.listen()

    return serving
