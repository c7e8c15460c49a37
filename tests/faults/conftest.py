import pytest

from tests.support.workload import QUICK_SERVER, Trap, Workload


@pytest.fixture(scope="module")
def traps(tmp_path_factory):
    return tmp_path_factory.mktemp("traps")


@pytest.fixture(scope="module")
def variables(traps):
    return QUICK_SERVER | Trap.variables(traps)


@pytest.fixture
def work(api, site, traps):
    workload = Workload(api, site, traps)
    yield workload
    for trap in workload.traps:
        trap.remove()
