//! Messages to send, and replies as short lines of text.

pub(crate) use integration_tests::message::{frame, query, run, sync};
use integration_tests::{Proxy, Reply, Wire, eventually};
use nix::sys::signal::Signal;

pub(crate) const DENIED: &str = "ERROR 42501";
pub(crate) const UNSUPPORTED: &str = "ERROR 0A000";

/// Notes that are their owner's, and posts that are their team's.
pub(crate) const BLOG: &str = "
    CREATE TABLE notes (id int PRIMARY KEY, owner int NOT NULL, body text);
    CREATE TABLE members (user_id int, team_id int, PRIMARY KEY (user_id, team_id));
    CREATE TABLE posts (id int PRIMARY KEY, team_id int NOT NULL, body text);
    CREATE TABLE comments (id int PRIMARY KEY, post_id int NOT NULL REFERENCES posts, body text);
    INSERT INTO notes VALUES (1, 1, 'mine'), (2, 2, 'yours'), (3, 3, 'theirs');
    INSERT INTO members VALUES (1, 1), (2, 2);
    INSERT INTO posts VALUES (1, 1, 'plan'), (2, 2, 'secret'), (3, 1, 'more');";

pub(crate) const BLOG_POLICY: &str = "
    CREATE ROLE reader;
    CREATE ROLE auditor;
    CREATE USER one IN ROLE reader WITH (user_id = 1);
    CREATE USER web IN ROLE reader;
    CREATE USER boss;
    GRANT ADMIN ON DATABASE app TO boss;
    GRANT SET ON PARAMETER user_id TO web;
    CREATE AUTHORIZATION VIEW my_notes AS SELECT * FROM notes WHERE owner = $user_id;
    CREATE AUTHORIZATION VIEW my_teams AS SELECT * FROM members WHERE user_id = $user_id;
    CREATE AUTHORIZATION VIEW team_posts AS
      SELECT * FROM posts WHERE team_id IN (SELECT team_id FROM members WHERE user_id = $user_id);
    GRANT SELECT ON my_notes, my_teams, team_posts TO reader;
    GRANT SELECT ON notes TO auditor;
    AUTHORIZE UPDATE, DELETE ON notes WHERE owner = $user_id TO reader;
    AUTHORIZE DELETE ON members WHERE user_id = $user_id TO reader;";

pub(crate) const BLOG_USERS: &[&str] = &["one", "web", "boss"];

pub(crate) fn blog() -> Proxy {
    Proxy::start(BLOG, BLOG_POLICY, BLOG_USERS)
}

pub(crate) fn notes_of(owner: u32) -> String {
    format!("SELECT body FROM notes WHERE owner = {owner}")
}

pub(crate) fn open(proxy: &Proxy, user: &str) -> Wire {
    Wire::connect(proxy.port(), user, proxy.name())
}

/// Replaces the policy, and waits until `is_in_force` says that the proxy has taken it.
pub(crate) fn reload(proxy: &Proxy, policy: &str, is_in_force: impl FnMut() -> bool) {
    proxy.write("policy.sql", policy);
    proxy.server.signal(Signal::SIGHUP);
    eventually("the reload", is_in_force);
}

pub(crate) fn parse(name: &str, sql: &str) -> Vec<u8> {
    frame('P', format!("{name}\0{sql}\0\0\0").as_bytes())
}

pub(crate) fn bind(portal: &str, statement: &str, values: &[&str]) -> Vec<u8> {
    let mut body = format!("{portal}\0{statement}\0\0\0").into_bytes();
    body.extend((values.len() as u16).to_be_bytes());
    for value in values {
        body.extend((value.len() as u32).to_be_bytes().iter().chain(value.as_bytes()));
    }
    frame('B', &[body.as_slice(), &[0, 0]].concat())
}

pub(crate) fn execute(portal: &str, rows: u32) -> Vec<u8> {
    frame('E', &[portal.as_bytes(), &[0], &rows.to_be_bytes()].concat())
}

pub(crate) fn describe(kind: char, name: &str) -> Vec<u8> {
    frame('D', format!("{kind}{name}\0").as_bytes())
}

pub(crate) fn close(kind: char, name: &str) -> Vec<u8> {
    frame('C', format!("{kind}{name}\0").as_bytes())
}

pub(crate) fn flush() -> Vec<u8> {
    frame('H', &[])
}

/// Binds a prepared statement to the unnamed portal, and runs it.
pub(crate) fn call(statement: &str, values: &[&str]) -> Vec<u8> {
    [bind("", statement, values), execute("", 0)].concat()
}

/// Each row as `a|b`, each line of a COPY, and each error as `ERROR 42501`.
pub(crate) fn lines(replies: &[Reply]) -> Vec<String> {
    let line = |reply: &Reply| match reply.tag {
        'D' => Some(values(&reply.body).join("|")),
        'd' => Some(String::from_utf8_lossy(&reply.body).trim_end().to_owned()),
        'E' => Some(format!("{} {}", reply.field('V')?, reply.field('C')?)),
        _ => None,
    };
    replies.iter().filter_map(line).collect()
}

fn values(row: &[u8]) -> Vec<String> {
    let (mut rest, mut values) = (&row[2..], Vec::new());
    while let Some((length, tail)) = rest.split_first_chunk() {
        let length = usize::try_from(i32::from_be_bytes(*length)).ok();
        let (value, tail) = tail.split_at(length.unwrap_or(0));
        values.push(length.map_or("NULL".into(), |_| String::from_utf8_lossy(value).into_owned()));
        rest = tail;
    }
    values
}

pub(crate) fn tags(replies: &[Reply]) -> String {
    replies.iter().map(|reply| reply.tag).collect()
}

pub(crate) trait Conversation {
    /// The [`lines`] of a Query.
    fn ask(&mut self, sql: &str) -> Vec<String>;
    /// The [`lines`] of some messages and a Sync.
    fn batch(&mut self, messages: &[Vec<u8>]) -> Vec<String>;
    /// Runs a Query that must succeed.
    fn must(&mut self, sql: &str);
    /// The error of a Query that must fail.
    fn failure(&mut self, sql: &str) -> Reply;
}

impl Conversation for Wire {
    fn ask(&mut self, sql: &str) -> Vec<String> {
        lines(&self.exchange(&query(sql)))
    }

    fn batch(&mut self, messages: &[Vec<u8>]) -> Vec<String> {
        lines(&self.exchange(&[messages.concat(), sync()].concat()))
    }

    #[track_caller]
    fn must(&mut self, sql: &str) {
        let error = self.exchange(&query(sql)).into_iter().find(|reply| reply.tag == 'E');
        assert_eq!(error.map(|error| error.field('M')), None, "{sql}");
    }

    #[track_caller]
    fn failure(&mut self, sql: &str) -> Reply {
        let error = self.exchange(&query(sql)).into_iter().find(|reply| reply.tag == 'E');
        error.unwrap_or_else(|| panic!("{sql}\nsucceeded"))
    }
}
