"""psycopg 3, as the user `app`."""

import psycopg
from psycopg.errors import InFailedSqlTransaction, InsufficientPrivilege

ADD = "INSERT INTO note (id, owner, body) VALUES (%s, %s, %s)"
READ = "SELECT body FROM note WHERE owner = %s AND id = %s"


def fails(error, action):
    try:
        action()
    except error:
        return True
    return False


def parameters(connection):
    for binary in (False, True):
        for prepare in (False, True):
            assert connection.execute(READ, [1, 1], binary=binary, prepare=prepare).fetchall() == [("mine",)]
            assert fails(
                InsufficientPrivilege, lambda prepare=prepare: connection.execute(READ, [2, 2], prepare=prepare)
            )
    assert connection.execute("SELECT body FROM note WHERE id = ANY(%s)", [[1]]).fetchall() == [("mine",)]
    assert fails(
        InsufficientPrivilege, lambda: connection.execute("SELECT body FROM note WHERE id = ANY(%s)", [[1, 2]])
    )


def transactions(connection):
    with connection.transaction():
        connection.execute(ADD, [10, 1, "kept"])
        with connection.transaction():
            connection.execute(ADD, [11, 1, "undone"])
            raise psycopg.Rollback
        with connection.cursor(name="mine") as cursor:
            assert cursor.execute("SELECT id FROM note WHERE owner = %s ORDER BY id", [1]).fetchall() == [(1,), (10,)]


def batches(connection):
    def add_all(rows):
        with connection.transaction():
            connection.cursor().executemany(ADD, rows)

    add_all([[20, 1, "batch"], [21, 1, "batch"]])
    assert fails(InsufficientPrivilege, lambda: add_all([[22, 1, "undone"], [23, 2, "planted"], [24, 1, "skipped"]]))
    with connection.pipeline():
        cursors = [connection.execute("SELECT body FROM note WHERE id = %s", [key]) for key in (1, 20)]
    assert [cursor.fetchall() for cursor in cursors] == [[("mine",)], [("batch",)]]


def copy(connection):
    def copy_out(sql):
        with connection.cursor().copy(sql) as rows:
            return b"".join(rows)

    with connection.cursor().copy("COPY feed FROM STDIN") as rows:
        rows.write_row([1, "copied"])
    assert copy_out("COPY feed TO STDOUT") == b"1\tcopied\n"
    assert fails(InsufficientPrivilege, lambda: copy_out("COPY note TO STDOUT"))


def recovery(connection):
    connection.autocommit = False
    connection.execute(ADD, [30, 1, "undone"])
    assert fails(InsufficientPrivilege, lambda: connection.execute("SELECT * FROM note"))
    assert fails(InFailedSqlTransaction, lambda: connection.execute(READ, [1, 1]))
    connection.rollback()
    assert connection.execute(READ, [1, 1]).fetchall() == [("mine",)]


with psycopg.connect(autocommit=True) as shared:
    for step in (parameters, transactions, batches, copy, recovery):
        step(shared)
        print(step.__name__)
