//! The framer's input is lines, so that a mutation can change a message and leave its length right.
//!
//! A line's first byte says what the rest is. In the rest, `|` is a zero byte and `%0a` any byte.

pub enum Step {
    /// `~BYTES` as they are, `#BODY` after a length, and any other line as a message with that tag.
    Client(Vec<u8>),
    /// `>BYTES` as they are, and `<` before a tag and a body.
    Server(Vec<u8>),
    /// `/N`: from here on, bytes arrive in pieces of that size.
    Pieces(usize),
    /// `.`: the server answers all that it has been sent.
    Answer,
    /// `!N`: the server fails the Nth message or statement from now.
    Fail(usize),
    /// `@`: the proxy reloads.
    Reload,
}

pub fn steps(input: &[u8]) -> impl Iterator<Item = Step> {
    input.split(|&byte| byte == b'\n').filter_map(|line| {
        let (&kind, rest) = line.split_first()?;
        let rest = unescape(rest);
        let number = rest.first().map_or(1, |digit| usize::from(digit.wrapping_sub(b'0')).max(1));
        Some(match kind {
            b'~' => Step::Client(rest),
            b'#' => Step::Client(packet(&rest)),
            b'>' => Step::Server(rest),
            b'<' => Step::Server(message(*rest.first()?, &rest[1..])),
            b'/' => Step::Pieces(number),
            b'.' => Step::Answer,
            b'!' => Step::Fail(number),
            b'@' => Step::Reload,
            tag => Step::Client(message(tag, &rest)),
        })
    })
}

pub fn message(tag: u8, body: &[u8]) -> Vec<u8> {
    [&[tag], packet(body).as_slice()].concat()
}

fn packet(body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 4).to_be_bytes(), body].concat()
}

fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some(&byte) = text.split_off_first() {
        let escaped = || u8::from_str_radix(std::str::from_utf8(text.get(..2)?).ok()?, 16).ok();
        match (byte == b'%').then(escaped).flatten() {
            Some(escaped) => {
                bytes.push(escaped);
                text = &text[2..];
            }
            None => bytes.push(if byte == b'|' { 0 } else { byte }),
        }
    }
    bytes
}
