from uuid import uuid4

import pytest

from flightleader.store.locations import open_store


@pytest.fixture(autouse=True)
def no_login(monkeypatch):
    for name in ("TOKEN", "USERNAME", "PASSWORD", "CA_FILE"):
        monkeypatch.delenv(f"FLIGHTLEADER_INFLUX_{name}", raising=False)


@pytest.fixture(scope="session")
def influx_url(influx):
    return f"{influx.url}/store_tests"


@pytest.fixture(scope="session")
def new_influx_store(influx_url):
    return lambda name="": open_store(influx_url, name + uuid4().hex, create=True)


@pytest.fixture(scope="session")
def new_folder_store(tmp_path_factory):
    return lambda name="farm": open_store(tmp_path_factory.mktemp("store"), name, create=True)


@pytest.fixture(scope="session", params=["folder", pytest.param("influx", marks=pytest.mark.stack)])
def new_store(request):
    return request.getfixturevalue(f"new_{request.param}_store")
