//! A client that sends and receives the protocol's messages as they are.

use std::io::{BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};

use tokio_postgres::{Config, NoTls};

use crate::process::PATIENCE;
use crate::{PASSWORD, block_on};

/// A connection that has logged in, and has had its first ReadyForQuery.
#[derive(Debug)]
pub struct Wire(BufReader<TcpStream>);

/// A message from the server.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Reply {
    pub tag: char,
    pub body: Vec<u8>,
}

impl Reply {
    /// A field of an error or a notice: `C` is its SQLSTATE, `M` its message.
    pub fn field(&self, name: char) -> Option<String> {
        let field = self.body.split(|byte| *byte == 0).find_map(|field| field.strip_prefix(&[name as u8]));
        field.map(|field| String::from_utf8_lossy(field).into_owned())
    }
}

impl Wire {
    pub fn connect(port: u16, user: &str, database: &str) -> Self {
        let socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
        socket.set_nodelay(true).and_then(|()| socket.set_nonblocking(true)).unwrap();
        block_on(async {
            // The driver logs in over a copy of the socket. Never polled afterwards, it sends nothing more.
            let copy = tokio::net::TcpStream::from_std(socket.try_clone().unwrap()).unwrap();
            let login = Config::new().user(user).password(PASSWORD).dbname(database).connect_raw(copy, NoTls).await;
            drop(login.unwrap_or_else(|error| panic!("{user} cannot log in: {error:?}")));
        });
        socket.set_nonblocking(false).and_then(|()| socket.set_read_timeout(Some(PATIENCE))).unwrap();
        Self(BufReader::new(socket))
    }

    pub fn send(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).unwrap();
    }

    /// Ends what it sends, and goes on receiving.
    pub fn shut_output(&mut self) {
        self.0.get_ref().shutdown(Shutdown::Write).unwrap();
    }

    /// `None` once the server has closed the connection.
    pub fn receive(&mut self) -> Option<Reply> {
        let mut header = [0; 5];
        match self.0.read_exact(&mut header) {
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => panic!("no reply came"),
            read => read.ok()?,
        }
        let [tag, length @ ..] = header;
        let mut body = vec![0; u32::from_be_bytes(length) as usize - 4];
        self.0.read_exact(&mut body).ok().map(|()| Reply { tag: tag.into(), body })
    }

    /// The replies up to and including the next with this tag, or up to the connection's end.
    pub fn receive_until(&mut self, tag: char) -> Vec<Reply> {
        let mut replies: Vec<Reply> = Vec::new();
        while replies.last().is_none_or(|last| last.tag != tag)
            && let Some(reply) = self.receive()
        {
            replies.push(reply);
        }
        replies
    }

    /// Sends messages, and gives the replies up to the next ReadyForQuery.
    pub fn exchange(&mut self, bytes: &[u8]) -> Vec<Reply> {
        self.send(bytes);
        self.receive_until('Z')
    }
}

/// Messages for [`Wire::send`].
pub mod message {
    pub fn frame(tag: char, body: &[u8]) -> Vec<u8> {
        [&[tag as u8][..], &(body.len() as u32 + 4).to_be_bytes(), body].concat()
    }

    pub fn query(sql: &str) -> Vec<u8> {
        frame('Q', format!("{sql}\0").as_bytes())
    }

    /// Parse, Bind, Describe and Execute, of the unnamed statement and portal.
    pub fn run(sql: &str) -> Vec<u8> {
        let parse = frame('P', format!("\0{sql}\0\0\0").as_bytes());
        [parse, frame('B', &[0; 8]), frame('D', b"P\0"), frame('E', &[0; 5])].concat()
    }

    pub fn sync() -> Vec<u8> {
        frame('S', &[])
    }
}
