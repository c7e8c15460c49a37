import os
from typing import Any

import psycopg
from django.db.backends.postgresql import base


class DatabaseWrapper(base.DatabaseWrapper):
    # After a fork, the parent's pools. Dropping them could close connections that it still uses.
    _inherited: Any = None
    _connection_pools: dict[str, Any]

    @classmethod
    def leave_parents_pools(cls) -> None:
        cls._inherited, cls._connection_pools = [cls._connection_pools], {}

    def close_pool(self) -> None:
        # Celery closes a forked worker's pool around every job, under its other threads.
        if self._inherited is None:
            super().close_pool()

    def get_new_connection(self, conn_params: Any) -> Any:
        """Drops all of the pool's dead connections at the first one.

        The pool's own check waits twice as long after each, so that once the server has restarted,
        five idle connections would time a request out.
        """
        connection = super().get_new_connection(conn_params)
        pool: Any = self.pool
        if pool is None:
            return connection
        try:
            pool.check_connection(connection)
        except psycopg.OperationalError:
            pool.putconn(connection)
            pool.drain()
            return super().get_new_connection(conn_params)
        return connection


os.register_at_fork(after_in_child=DatabaseWrapper.leave_parents_pools)
