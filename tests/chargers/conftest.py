from contextlib import AsyncExitStack

import pytest

from app.chargers.logic import retries, steering
from app.control.forecasts.history import RememberedHistory
from tests import npm
from tests.chargers.back_end import OCPP_RPC, BackEnd
from tests.chargers.bench import serving
from tests.chargers.direct import Garage
from tests.chargers.scripted_back_end import ScriptedBackEnd
from tests.sites import TRUE_CLAIMS, make_site


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture(params=["1.6", "2.0.1"])
def version(request):
    return request.param


@pytest.fixture(scope="session")
def node_modules(tmp_path_factory):
    return npm.require(tmp_path_factory.mktemp("npm"), OCPP_RPC)


@pytest.fixture
def back_end(node_modules):
    """Every test ends by checking that no frame broke its schemas."""
    with BackEnd(node_modules) as running:
        yield running
        assert running.state()["failures"] == []


@pytest.fixture
async def scripted():
    back_end = ScriptedBackEnd()
    await back_end.up()
    yield back_end
    await back_end.down()


@pytest.fixture
async def start(make_service, version, monkeypatch):
    """Starts a replica. Unless told otherwise, its lines carry one car at 32 A.

    Every test ends by checking that no frame broke a schema and no line could be overloaded.
    """
    monkeypatch.setattr(steering, "PATIENCE_S", 600)  # so that a busy machine is no slow charger
    monkeypatch.setattr(retries, "_FIRST_RETRY_S", 0.1)
    async with AsyncExitStack() as stack:

        async def start(clock=None, **keys):
            service = make_service(make_site(**{"line_a": 32} | keys), clock=clock)
            return await stack.enter_async_context(serving(service, version))

        yield start


@pytest.fixture
async def bench(start):
    return await start()


@pytest.fixture
def make_garage(version):
    """With no sockets, and drivers whose claims are believed. No line may end up overloaded."""
    made = []

    def make(**keys):
        history = RememberedHistory(TRUE_CLAIMS)
        made.append(Garage(version, history, **{"line_a": 32, "min_a": None} | keys))
        return made[-1]

    yield make
    assert all(garage.worst_load() <= 1 + 1e-6 for garage in made)


@pytest.fixture
def garage(version):
    """With no sockets. Its lines carry one car at 32 A."""
    return Garage(version)
