"""Batched ingestion on PostgreSQL beside SQLite, and how long a takeover takes."""

import asyncio
import logging

from benchmarks.rig import SHOP, ingest, rig
from tests.support.failover import failover
from tests.support.postgres import Postgres


def rate(state):
    with rig() as (broker, cli):
        cli.run(f"start {SHOP} --broker {broker.url} --state {state} --detach")
        try:
            return ingest(broker, ["shop"], 2000, 1000)
        finally:
            cli.run(f"stop --state {state}")


if __name__ == "__main__":
    logging.getLogger("cetcd").setLevel(logging.ERROR)
    with Postgres() as postgres:
        local, shared = rate("state"), rate(postgres.new_database())
    print(
        f"PostgreSQL: {shared:,.0f} rewards/s, {shared / local:.2f} times SQLite ({local:,.0f}/s)"
    )
    with rig() as (broker, cli):
        for fault, seconds in asyncio.run(failover(cli, broker)).items():
            print(f"after {fault}, every campaign gave receipts again within {seconds:.1f} s")
