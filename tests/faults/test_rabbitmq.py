"""RabbitMQ as the broker, and PgBouncer before the database.

Redis still carries the channel layer and the pieces of calls.
"""

import pytest
import redis

from tests.support.cluster import Cluster
from tests.support.services import PgBouncer, Postgres, RabbitMQ, Redis

pytestmark = pytest.mark.faults


@pytest.fixture(scope="module")
def rabbitmq():
    with RabbitMQ() as running:
        yield running


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, variables, rabbitmq, s3):
    with (
        Postgres() as postgres,
        PgBouncer(postgres) as pgbouncer,
        Redis() as redis_server,
        Cluster(
            tmp_path_factory.mktemp("hosts"),
            webs=1,
            queues=["files,network,live,streams"],
            DATABASE_URL=pgbouncer.url,
            SCREENROOM_PGBOUNCER="1",
            REDIS_URL=redis_server.url,
            BROKER_URL=rabbitmq.url,
            **s3.new_bucket(),
            **variables,
        ) as running,
    ):
        yield running


@pytest.fixture(scope="module")
def api(cluster):
    with cluster.webs[0].api("faults") as client:
        yield client


def test_tasks_end_once_also_when_rabbitmq_restarts_empty(cluster, work, rabbitmq):
    cluster.webs[0].wait_until_ready()
    trap = work.get_under_way()

    rabbitmq.kill()
    rabbitmq.forget_everything()
    work.submit()
    rabbitmq.start()
    trap.remove()

    work.assert_each_was_done_once()
    assert len(trap.caught()) == 1
    with redis.Redis.from_url(cluster.variables["REDIS_URL"]) as other_broker:
        assert other_broker.keys("_kombu*") == []
