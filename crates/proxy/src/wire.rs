//! Whole messages, one at a time, for the handshakes and the console.

use std::io;

use bytes::{Buf, BytesMut};
use pgverdict_engine::Refusal;
use pgwire::messages::response::{ErrorResponse, NoticeResponse};
use pgwire::messages::{DecodeContext, Message};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::error::{code, refusal};
use crate::stream::Stream;

pub(crate) struct Peer {
    pub(crate) stream: Stream,
    /// What was read and not yet taken.
    pub(crate) unread: BytesMut,
}

#[derive(Clone)]
pub(crate) struct Frame {
    pub(crate) tag: u8,
    pub(crate) body: BytesMut,
}

/// Why an exchange ends early.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The server's own error.
    #[error("{}", field(.0, b'M'))]
    Server(ErrorResponse),
}

pub(crate) fn violation(message: impl Into<String>) -> Failure {
    refusal(code::PROTOCOL_VIOLATION, message).into()
}

impl Peer {
    pub(crate) fn new(stream: Stream) -> Self {
        Self { stream, unread: BytesMut::new() }
    }

    pub(crate) async fn frame(&mut self, limit: usize) -> Result<Frame, Failure> {
        let mut message = self.message(1, limit).await?;
        let tag = message.get_u8();
        Ok(Frame { tag, body: message.split_off(4) })
    }

    /// The body of a message without a tag, such as a startup packet.
    pub(crate) async fn packet(&mut self, limit: usize) -> Result<BytesMut, Failure> {
        Ok(self.message(0, limit).await?.split_off(4))
    }

    /// Takes nothing until the message is whole, so it can be cancelled.
    async fn message(&mut self, tag_bytes: usize, limit: usize) -> Result<BytesMut, Failure> {
        loop {
            if let Some(mut header) = self.unread.get(tag_bytes..tag_bytes + 4) {
                let length = header.get_u32() as usize;
                if length < 4 {
                    return Err(violation("invalid message length"));
                }
                if length > limit {
                    let message = format!("a message of {length} bytes is over the limit of {limit}");
                    return Err(refusal(code::LIMIT_EXCEEDED, message).into());
                }
                if self.unread.len() >= tag_bytes + length {
                    return Ok(self.unread.split_to(tag_bytes + length));
                }
            }
            self.unread.reserve(512);
            if self.stream.read_buf(&mut self.unread).await? == 0 {
                return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the connection was closed").into());
            }
        }
    }

    pub(crate) async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes).await?;
        self.stream.flush().await
    }

    pub(crate) async fn send(&mut self, message: impl Message) -> io::Result<()> {
        let mut bytes = BytesMut::new();
        put(&mut bytes, message)?;
        self.write(&bytes).await
    }

    /// Lets go of the handshake's buffer, which a session would otherwise keep for life.
    pub(crate) fn compact(self) -> Self {
        Self { unread: BytesMut::from(&*self.unread), stream: self.stream }
    }
}

impl Frame {
    pub(crate) fn decode<M: Message>(mut self) -> Result<M, Failure> {
        decode(&mut self.body)
    }

    pub(crate) fn copy_to(&self, out: &mut BytesMut) {
        out.extend_from_slice(&[self.tag]);
        out.extend_from_slice(&(self.body.len() as u32 + 4).to_be_bytes());
        out.extend_from_slice(&self.body);
    }
}

pub(crate) fn decode<M: Message>(body: &mut BytesMut) -> Result<M, Failure> {
    let length = body.len() + 4;
    M::decode_body(body, length, &DecodeContext::default()).map_err(|_| violation("malformed message"))
}

pub(crate) fn put(out: &mut BytesMut, message: impl Message) -> io::Result<()> {
    message.encode(out).map_err(io::Error::other)
}

pub(crate) fn error(severity: &str, refusal: &Refusal) -> ErrorResponse {
    ErrorResponse::new(fields(severity, refusal))
}

pub(crate) fn warning(message: &str) -> NoticeResponse {
    NoticeResponse::new(fields("WARNING", &refusal("01000", message)))
}

fn fields(severity: &str, refusal: &Refusal) -> Vec<(u8, String)> {
    let fields = [
        (b'S', Some(severity)),
        (b'V', Some(severity)),
        (b'C', Some(refusal.code)),
        (b'M', Some(refusal.message.as_str())),
        (b'D', refusal.detail.as_deref()),
        (b'H', refusal.hint.as_deref()),
    ];
    fields.into_iter().filter_map(|(kind, text)| Some((kind, text?.replace('\0', "")))).collect()
}

pub(crate) fn field(error: &ErrorResponse, kind: u8) -> &str {
    error.fields.iter().find(|(found, _)| *found == kind).map_or("", |(_, text)| text)
}
