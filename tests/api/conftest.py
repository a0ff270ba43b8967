from contextlib import ExitStack

import pytest

from tests.api.client import served
from tests.sites import make_site


@pytest.fixture
def start_api(make_service):
    """Starts replicas on the test's database, and gives an operator's client of each."""
    with ExitStack() as stack:

        def start(*sites, rates=None, **options):
            return stack.enter_context(served(make_service(*sites, **options), rates))

        yield start


@pytest.fixture
def api(start_api):
    return start_api()


@pytest.fixture
def two_sites(start_api):
    return start_api(make_site(id="north"), make_site(id="south"))
