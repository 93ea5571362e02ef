//! The steps of `drivers`, with tokio-postgres.

use std::pin::pin;

use bytes::Bytes;
use futures::{SinkExt, TryStreamExt, try_join};
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, Error};

use crate::drivers::{assert_committed, start};

const ADD: &str = "INSERT INTO note (id, owner, body) VALUES ($1, $2, $3)";
const READ: &str = "SELECT body, mood FROM note WHERE owner = $1 AND id = $2";
const REFUSED: Option<SqlState> = Some(SqlState::INSUFFICIENT_PRIVILEGE);

#[tokio::test]
async fn tokio_postgres() -> Result<(), Error> {
    let proxy = start();
    let mut client = proxy.connect("app").await;
    parameters(&client).await?;
    transactions(&mut client).await?;
    pipelines(&mut client).await?;
    copy(&client).await?;
    recovery(&mut client).await?;
    assert_committed(&proxy);
    Ok(())
}

fn code<T>(result: Result<T, Error>) -> Option<SqlState> {
    result.err()?.code().cloned()
}

async fn parameters(client: &Client) -> Result<(), Error> {
    let read = client.prepare(READ).await?;
    assert_eq!(client.query_one(&read, &[&1, &1]).await?.get::<_, &str>(0), "mine");
    assert_eq!(code(client.query(&read, &[&2, &2]).await), REFUSED);
    let batch = client.prepare("SELECT body FROM note WHERE id = ANY($1)").await?;
    assert_eq!(client.query(&batch, &[&vec![1]]).await?.len(), 1);
    assert_eq!(code(client.query(&batch, &[&vec![1, 2]]).await), REFUSED);
    Ok(())
}

async fn transactions(client: &mut Client) -> Result<(), Error> {
    let mut transaction = client.transaction().await?;
    transaction.execute(ADD, &[&10, &1, &"kept"]).await?;
    let savepoint = transaction.savepoint("s").await?;
    savepoint.execute(ADD, &[&11, &1, &"undone"]).await?;
    savepoint.rollback().await?;
    let portal = transaction.bind("SELECT id FROM note WHERE owner = $1 ORDER BY id", &[&1]).await?;
    for id in [1, 10] {
        assert_eq!(transaction.query_portal(&portal, 1).await?[0].get::<_, i32>(0), id);
    }
    transaction.commit().await
}

async fn pipelines(client: &mut Client) -> Result<(), Error> {
    let add = client.prepare(ADD).await?;
    try_join!(client.execute(&add, &[&20, &1, &"batch"]), client.execute(&add, &[&21, &1, &"batch"]))?;
    let transaction = client.transaction().await?;
    let (first, second, third) = futures::join!(
        transaction.execute(&add, &[&22, &1, &"undone"]),
        transaction.execute(&add, &[&23, &2, &"planted"]),
        transaction.execute(&add, &[&24, &1, &"skipped"]),
    );
    assert_eq!((first?, code(second), code(third)), (1, REFUSED, Some(SqlState::IN_FAILED_SQL_TRANSACTION)));
    transaction.commit().await
}

async fn copy(client: &Client) -> Result<(), Error> {
    let mut sink = pin!(client.copy_in("COPY feed FROM STDIN").await?);
    sink.send(Bytes::from("1\tcopied\n")).await?;
    assert_eq!(sink.finish().await?, 1);
    let chunks: Vec<Bytes> = client.copy_out("COPY feed TO STDOUT").await?.try_collect().await?;
    assert_eq!(chunks.concat(), b"1\tcopied\n");
    assert_eq!(code(client.copy_out("COPY note TO STDOUT").await), REFUSED);
    Ok(())
}

async fn recovery(client: &mut Client) -> Result<(), Error> {
    let transaction = client.transaction().await?;
    transaction.execute(ADD, &[&30, &1, &"undone"]).await?;
    assert_eq!(code(transaction.query("SELECT * FROM note", &[]).await), REFUSED);
    assert_eq!(code(transaction.query(READ, &[&1, &1]).await), Some(SqlState::IN_FAILED_SQL_TRANSACTION));
    transaction.rollback().await?;
    assert_eq!(client.query(READ, &[&1, &1]).await?.len(), 1);
    Ok(())
}
