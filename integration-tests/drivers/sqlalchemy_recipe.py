"""SQLAlchemy with `sqlalchemy_identity`, as the user `web`, on a pool of one connection."""

import psycopg
from sqlalchemy import create_engine, inspect, select
from sqlalchemy.exc import ProgrammingError
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

import sqlalchemy_identity  # noqa: F401


class Base(DeclarativeBase):
    pass


class Note(Base):
    __tablename__ = "note"
    id: Mapped[int] = mapped_column(primary_key=True)
    owner: Mapped[int]
    body: Mapped[str]


def body(key, **info):
    with Session(engine, info=info) as session:
        try:
            return session.get_one(Note, key).body
        except ProgrammingError as error:
            assert isinstance(error.orig, psycopg.Error)
            return error.orig.sqlstate


engine = create_engine("postgresql+psycopg://", pool_size=1, max_overflow=0)
assert [column["name"] for column in inspect(engine).get_columns("note")] == ["id", "owner", "body", "mood"]

with Session(engine, info={"user_id": 2}) as session:
    session.add(Note(id=3, owner=2, body="draft"))
    session.commit()
    session.get_one(Note, 3).body = "final"
    session.commit()
    assert session.scalars(select(Note.body).where(Note.owner == 2).order_by(Note.id)).all() == ["theirs", "final"]

print(body(1, user_id=1), body(1, user_id=2), body(2, user_id=2), body(2))
