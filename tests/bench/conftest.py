import pytest

from tests.support import act


@pytest.fixture(scope="session")
def labelled(tmp_path_factory):
    """A recording at 200 Hz that states no rate. The hand closes after 1.05 s of rest."""
    steps = ("rest", 1.05), ("close", 1.2)
    labels = [label for label, seconds in steps for _ in range(round(200 * seconds))]
    path = tmp_path_factory.mktemp("labelled") / "closing.csv"
    rows = zip(act(*steps).tolist(), labels, strict=True)
    path.write_text("".join(f"{','.join(map(str, values))},{label}\n" for values, label in rows))
    return path
