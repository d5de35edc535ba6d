import os
from pathlib import Path

import pytest
from hypothesis import settings

from cetcd.plugin.registry import discover
from tests.support import seeds
from tests.support.postgres import Postgres
from tests.support.processes import Cetcd, Mosquitto
from tests.support.user import User

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--seed-shift",
        type=int,
        default=0,
        metavar="N",
        help="Draw other random numbers from every seed, here and in child processes.",
    )


def pytest_configure(config):
    if shift := config.getoption("seed_shift"):
        os.environ.update(seeds.environment(shift))
        seeds.shift_seeds()


def pytest_itemcollected(item):
    """Mark as `seeded` each test that starts no command or server.

    Such a test may use a seed without naming one, as a campaign does. The other tests cost more to
    repeat, so those whose outcome a seed can change are marked by hand.
    """
    if {"cli", "mosquitto", "broker", "postgres"}.isdisjoint(item.fixturenames):
        item.add_marker("seeded")


@pytest.fixture(scope="session")
def registry():
    return discover()


@pytest.fixture
def data():
    """The folder of public data sets."""
    if not (folder := os.environ.get("CETCD_DATA")):
        pytest.skip("CETCD_DATA does not name a folder of public data")
    return Path(folder).resolve()


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def state(request, tmp_path):
    """An empty state of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "state")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def cli(tmp_path):
    """Runs `cetcd` in a folder that holds only an items.csv."""
    folder = tmp_path / "work"
    folder.mkdir()
    (folder / "items.csv").write_text("id,cost\na,1\nb,1\nc,2\nd,3\n")
    with Cetcd(folder, forking=True) as command:
        yield command


@pytest.fixture
def broker(mosquitto):
    return mosquitto


@pytest.fixture
def user(broker):
    with User(broker.port) as connected:
        yield connected


@pytest.fixture
def shop(broker):
    """The flags of a small campaign named shop."""
    return f"--name shop --items items.csv --budget 3 --horizon 2000 --broker {broker.url}"
