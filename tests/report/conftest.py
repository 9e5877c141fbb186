import pytest
from support.browser import PROGRAMS, browser

from clia_asktell import write_report


@pytest.fixture(scope="package", params=PROGRAMS)
def started(request):
    if not PROGRAMS[request.param]:
        pytest.skip(f"needs {request.param} on PATH")
    with browser(request.param) as page:
        yield page


@pytest.fixture
def page(started):
    """Any error or request of the page fails the test."""
    yield started
    started.js("0")
    assert started.faults == []


@pytest.fixture(scope="package")
def written(tmp_path_factory):
    """The page of a study, written once for both browsers."""
    paths = {}

    def written(optimizer, title="beam"):
        if optimizer not in paths:
            paths[optimizer] = tmp_path_factory.mktemp("page") / "report.html"
            write_report(optimizer, paths[optimizer], title=title)
        return paths[optimizer]

    return written


@pytest.fixture
def report(page, written):
    return lambda optimizer, title="beam", **options: page.open(
        written(optimizer, title), **options
    )
