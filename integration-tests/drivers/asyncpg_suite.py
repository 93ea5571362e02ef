"""asyncpg, as the user `app`."""

import asyncio
import io

import asyncpg
from asyncpg import InFailedSQLTransactionError, InsufficientPrivilegeError

ADD = "INSERT INTO note (id, owner, body) VALUES ($1, $2, $3)"
READ = "SELECT body FROM note WHERE owner = $1 AND id = $2"


async def fails(error, action):
    try:
        await action
    except error:
        return True
    return False


async def parameters(connection):
    read = await connection.prepare(READ)
    assert await read.fetchval(1, 1) == "mine"
    assert await fails(InsufficientPrivilegeError, read.fetchval(2, 2))
    # A type of the schema's own makes the driver query the catalogs.
    assert await connection.fetchval("SELECT array_agg(mood) FROM note WHERE id = ANY($1)", [1]) == ["cross"]


async def transactions(connection):
    async with connection.transaction(isolation="repeatable_read"):
        await connection.execute(ADD, 10, 1, "kept")
        savepoint = connection.transaction()
        await savepoint.start()
        await connection.execute(ADD, 11, 1, "undone")
        await savepoint.rollback()
        cursor = connection.cursor("SELECT id FROM note WHERE owner = $1 ORDER BY id", 1, prefetch=1)
        assert [row["id"] async for row in cursor] == [1, 10]


async def batches(connection):
    await connection.executemany(ADD, [(20, 1, "batch"), (21, 1, "batch")])
    rows = [(22, 1, "undone"), (23, 2, "planted"), (24, 1, "skipped")]
    assert await fails(InsufficientPrivilegeError, connection.executemany(ADD, rows))


async def copy(connection):
    await connection.copy_records_to_table("feed", records=[(1, "copied")])
    output = io.BytesIO()
    await connection.copy_from_table("feed", output=output)
    assert output.getvalue() == b"1\tcopied\n"
    assert await fails(InsufficientPrivilegeError, connection.copy_from_table("note", output=output))


async def recovery(connection):
    transaction = connection.transaction()
    await transaction.start()
    await connection.execute(ADD, 30, 1, "undone")
    assert await fails(InsufficientPrivilegeError, connection.fetch("SELECT * FROM note"))
    assert await fails(InFailedSQLTransactionError, connection.fetch(READ, 1, 1))
    await transaction.rollback()
    assert await connection.fetchval(READ, 1, 1) == "mine"


async def main():
    # The pool resets its one connection after each step.
    async with asyncpg.create_pool(min_size=1, max_size=1) as pool:
        for step in (parameters, transactions, batches, copy, recovery):
            async with pool.acquire() as connection:
                await step(connection)
            print(step.__name__)


asyncio.run(main())
