from sqlalchemy import Connection, event, text
from sqlalchemy.orm import Session, SessionTransaction

IDENTIFY = text("SELECT set_config('pgverdict.user_id', :user_id, true)")


@event.listens_for(Session, "after_begin")
def identify(session: Session, transaction: SessionTransaction, connection: Connection) -> None:
    # It lasts for one transaction, so the connection returns to the pool without it.
    connection.execute(IDENTIFY, {"user_id": str(session.info.get("user_id", ""))})
