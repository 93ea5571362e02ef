//! Connections, and their answers as text.

use tokio_postgres::error::DbError;
use tokio_postgres::{Client, Config, Error, NoTls, SimpleQueryMessage};

use crate::PASSWORD;

pub async fn connect(port: u16, user: &str, database: &str) -> Client {
    try_connect(port, user, PASSWORD, database).await.unwrap_or_else(|error| panic!("{user} cannot log in: {error:?}"))
}

pub async fn try_connect(port: u16, user: &str, password: &str, database: &str) -> Result<Client, Error> {
    let mut config = Config::new();
    config.host("127.0.0.1").port(port).user(user).password(password).dbname(database);
    let (client, connection) = config.connect(NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

/// The rows of a simple query that must succeed, each as `a|b`, with `NULL` for a null.
pub async fn rows(client: &Client, sql: &str) -> Vec<String> {
    let messages = client.simple_query(sql).await.unwrap_or_else(|error| panic!("{sql}\nfailed: {error:?}"));
    let text = |message: &SimpleQueryMessage| match message {
        SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|column| row.get(column).unwrap_or("NULL")).collect::<Vec<_>>().join("|"))
        }
        _ => None,
    };
    messages.iter().filter_map(text).collect()
}

/// The error of a simple query that must fail.
pub async fn error(client: &Client, sql: &str) -> DbError {
    let Err(error) = client.simple_query(sql).await else { panic!("{sql}\nsucceeded") };
    error.as_db_error().unwrap_or_else(|| panic!("{sql}\nlost the connection: {error:?}")).clone()
}

/// Runs a future on a thread and a runtime of its own, so that both plain and async tests may call it.
pub fn block_on<T: Send>(future: impl Future<Output = T> + Send) -> T {
    let run = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future);
    let thread = std::thread::Builder::new().stack_size(pgverdict_engine::STACK_BYTES);
    std::thread::scope(|scope| thread.spawn_scoped(scope, run).unwrap().join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
