//! Reads a live database's [`Catalog`].
//!
//! Each function sends one simple query and leaves no state behind, so it works through a pooler in transaction mode.
//! None needs more rights than every role has.

use std::collections::{HashMap, HashSet};

use pgverdict_catalog::{Catalog, Contents, Relation, RelationId};
use serde::de::DeserializeOwned;
use tokio_postgres::{Client, SimpleQueryMessage};

/// The statements of one simple query share a transaction. These settings make the server write definitions in a way
/// that means the same in every session.
const PREAMBLE: &str = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;
    SET LOCAL search_path = pg_catalog, pg_temp; SET LOCAL jit = off; SET LOCAL standard_conforming_strings = on;
    SET LOCAL quote_all_identifiers = off; SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres;
    SET LOCAL TimeZone = UTC; SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex;
    SET LOCAL work_mem = '64MB';";

const OLDEST_SERVER: u32 = 150_000;

#[derive(Debug, thiserror::Error)]
pub enum IntrospectError {
    #[error("cannot read the catalog: {}", .0.as_db_error().map_or_else(|| .0.to_string(), ToString::to_string))]
    Server(#[from] tokio_postgres::Error),
    #[error("the server described its catalog in an unexpected way: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("the server is PostgreSQL {}, and pgverdict needs 15 or later", .0 / 10_000)]
    OldServer(u32),
}

/// Changes whenever the catalog does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fingerprint(i128);

/// The catalog as of one snapshot. The client must not be in a transaction.
pub async fn read_catalog(client: &Client) -> Result<Catalog, IntrospectError> {
    let queries = [
        include_str!("database.sql"),
        include_str!("relations.sql"),
        include_str!("types.sql"),
        include_str!("functions.sql"),
    ];
    let messages = client.simple_query(&format!("{PREAMBLE}{}", queries.concat())).await?;
    let mut answers = answers(&messages);
    let mut contents: Contents = next(&mut answers)?;
    if contents.server_version < OLDEST_SERVER {
        return Err(IntrospectError::OldServer(contents.server_version));
    }
    contents.relations = next(&mut answers)?;
    contents.types = next(&mut answers)?;
    contents.functions = next(&mut answers)?;
    locate_key_columns(&mut contents.relations);
    inherit_nullability(&mut contents.relations);
    Ok(Catalog::new(contents))
}

/// Much cheaper than [`read_catalog`]. Temporary objects, VACUUM, ANALYZE and TRUNCATE do not change it.
/// Take it first: a change between the two then shows in the next one.
pub async fn fingerprint(client: &Client) -> Result<Fingerprint, IntrospectError> {
    let messages = client.simple_query(&format!("{PREAMBLE}{}", include_str!("fingerprint.sql"))).await?;
    next(&mut answers(&messages)).map(Fingerprint)
}

/// Each query answers with one JSON value.
fn answers(messages: &[SimpleQueryMessage]) -> impl Iterator<Item = &str> {
    messages.iter().filter_map(|message| match message {
        SimpleQueryMessage::Row(row) => Some(row.try_get(0).ok().flatten().unwrap_or_default()),
        _ => None,
    })
}

fn next<'a, T: DeserializeOwned>(answers: &mut impl Iterator<Item = &'a str>) -> Result<T, IntrospectError> {
    Ok(serde_json::from_str(answers.next().unwrap_or_default())?)
}

/// The server names a key's columns by their `attnum`, and the catalog by their position.
fn locate_key_columns(relations: &mut [Relation]) {
    let numbers = |relation: &Relation| relation.columns.iter().map(|column| column.number).collect();
    let numbers: HashMap<RelationId, Vec<i16>> =
        relations.iter().map(|relation| (relation.id, numbers(relation))).collect();
    let locate = |relation, columns: &mut Vec<usize>| {
        columns.iter_mut().try_for_each(|column| {
            *column = numbers.get(&relation)?.binary_search(&i16::try_from(*column).ok()?).ok()?;
            Some(())
        })
    };
    for Relation { id, keys, foreign_keys, .. } in relations {
        keys.retain_mut(|key| locate(*id, &mut key.columns).is_some());
        foreign_keys
            .retain_mut(|key| locate(*id, &mut key.columns).and(locate(key.target, &mut key.target_columns)).is_some());
    }
}

/// A scan returns the rows of a table's descendants too, and these can lack its NOT NULL or not enforce it.
fn inherit_nullability(relations: &mut [Relation]) {
    let positions: HashMap<RelationId, usize> = relations.iter().map(|relation| relation.id).zip(0..).collect();
    let mut pending: Vec<usize> = (0..relations.len()).collect();
    while let Some(position) = pending.pop() {
        let Some(child) = relations.get(position).filter(|child| !child.parents.is_empty()) else { continue };
        let nullable: HashSet<String> =
            child.columns.iter().filter(|column| !column.not_null).map(|column| column.name.clone()).collect();
        let parents: Vec<usize> = child.parents.iter().filter_map(|parent| positions.get(parent).copied()).collect();
        for parent in parents {
            let columns = relations.get_mut(parent).into_iter().flat_map(|parent| &mut parent.columns);
            for column in columns.filter(|column| column.not_null && nullable.contains(&column.name)) {
                column.not_null = false;
                pending.push(parent);
            }
        }
    }
}
