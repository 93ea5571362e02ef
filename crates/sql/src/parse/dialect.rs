//! What `sqlparser` is shown of a query, and how it hands expressions back.
//!
//! It gets the scanner's tokens, with only PostgreSQL's clause keywords marked as keywords, so it cannot take a name
//! for another database's syntax. A token carries its position in place of its text. A nested query is folded to
//! `(TABLE q)`, and what `sqlparser` has no exact grammar for is hidden; `lower` must then read every hidden run.

use std::cell::RefCell;
use std::collections::BTreeSet;

use foldhash::HashMap;
use sqlparser::ast;
use sqlparser::dialect::Dialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{self, Location, Token, TokenWithSpan, Word};

use super::input::Role;
use super::{Parsed, Reader, keywords};
use crate::Error;
use crate::syntax::{Expr, GroupBy};

/// `sqlparser` makes a chain of set operations as deep as it is long, and drops it by recursion.
const MOST_SET_OPERATIONS: usize = 20_000;

/// The dialect for one level of one query.
#[derive(Debug)]
pub(super) struct Postgres {
    pub reader: Reader,
    /// Where the tokens that `sqlparser` was given end.
    end: usize,
    /// Where each run of hidden tokens begins that nothing has read yet.
    unread: RefCell<BTreeSet<usize>>,
    /// What was read in `sqlparser`'s place, by the position of its first token.
    fragments: RefCell<HashMap<usize, Fragment>>,
    error: RefCell<Option<Error>>,
}

#[derive(Debug)]
pub(super) enum Fragment {
    Expr(Expr),
    GroupBy(GroupBy),
}

impl Reader {
    /// Runs a rule of `sqlparser` from here, and lowers its result.
    pub(super) fn delegate<Tree, T>(
        &mut self,
        rule: impl FnOnce(&mut Parser<'_>) -> Result<Tree, ParserError>,
        lower: impl FnOnce(&Postgres, Tree) -> Parsed<T>,
    ) -> Parsed<T> {
        let Outline { reader, tokens, hidden, .. } = Outline::of(self.clone())?;
        let (fragments, error) = Default::default();
        let dialect = Postgres { reader: self.clone(), end: reader.position, unread: hidden.into(), fragments, error };
        let parser = Parser::new(&dialect).with_recursion_limit(self.remaining_depth());
        let mut parser = parser.with_tokens_with_locations(tokens);
        let tree = rule(&mut parser).map_err(|error| dialect.translate(error))?;
        self.position = dialect.position(parser.peek_token_ref().span);
        let lowered = lower(&dialect, tree)?;
        match dialect.unread.borrow().first() {
            Some(&position) if position < self.position => Err(self.fork(position).unexpected()),
            _ => Ok(lowered),
        }
    }
}

impl Postgres {
    pub(super) fn position(&self, span: tokenizer::Span) -> usize {
        self.position_of_column(span.start.column as usize)
    }

    fn position_of_column(&self, column: usize) -> usize {
        column.checked_sub(1).unwrap_or(self.end)
    }

    /// Reads from `start` by PostgreSQL's grammar, hidden tokens included.
    pub(super) fn read<T>(&self, start: usize, read: impl FnOnce(&mut Reader) -> Parsed<T>) -> Parsed<T> {
        let mut reader = self.reader.fork(start);
        let result = read(&mut reader)?;
        let mut unread = self.unread.borrow_mut();
        while let Some(&position) = unread.range(start..reader.position).next() {
            unread.remove(&position);
        }
        Ok(result)
    }

    pub(super) fn fragment(&self, stand_in: &ast::Expr) -> Option<Fragment> {
        let ast::Expr::Identifier(ident) = stand_in else { return None };
        self.fragments.borrow_mut().remove(&self.position(ident.span))
    }

    fn translate(&self, error: ParserError) -> Error {
        self.error.take().unwrap_or_else(|| match error {
            ParserError::RecursionLimitExceeded => Error::too_deep(self.reader.span()),
            ParserError::ParserError(message) | ParserError::TokenizerError(message) => {
                let column = message.rsplit_once("Column: ").and_then(|(_, column)| column.parse().ok());
                self.reader.fork(self.position_of_column(column.unwrap_or(0))).unexpected()
            }
        })
    }

    fn read_fragment(&self, parser: &mut Parser<'_>) -> Parsed<ast::Expr> {
        let span = parser.peek_token_ref().span;
        let start = self.position(span);
        let groups = start.checked_sub(2).is_some_and(|before| self.reader.fork(before).is("group by"));
        let (fragment, end) = self.read(start, |reader| {
            let fragment = if groups { Fragment::GroupBy(reader.group_by()?) } else { Fragment::Expr(reader.expr()?) };
            Ok((fragment, reader.position))
        })?;
        while self.position(parser.peek_token_ref().span) < end.min(self.end) {
            parser.advance_token();
        }
        if self.position(parser.peek_token_ref().span) != end {
            return Err(self.reader.fork(end).unexpected());
        }
        self.fragments.borrow_mut().insert(start, fragment);
        Ok(ast::Expr::Identifier(ast::Ident::with_span(span, "")))
    }

    fn current(&self, parser: &Parser<'_>) -> &super::input::Token {
        self.reader.token_at(self.position(parser.get_current_token().span))
    }
}

impl Dialect for Postgres {
    fn is_identifier_start(&self, _: char) -> bool {
        false
    }

    fn is_identifier_part(&self, _: char) -> bool {
        false
    }

    /// Reads a whole expression, so `sqlparser`'s own operators and precedence never apply.
    fn parse_prefix(&self, parser: &mut Parser<'_>) -> Option<Result<ast::Expr, ParserError>> {
        Some(self.read_fragment(parser).map_err(|error| {
            self.error.borrow_mut().get_or_insert(error);
            ParserError::ParserError(String::new())
        }))
    }

    fn get_next_precedence(&self, _: &Parser<'_>) -> Option<Result<u8, ParserError>> {
        Some(Ok(0))
    }

    fn is_select_item_alias(&self, explicit: bool, _: &Keyword, parser: &mut Parser<'_>) -> bool {
        explicit || !keywords::needs_as(self.current(parser).symbol())
    }

    fn is_table_factor(&self, keyword: &Keyword, _: &mut Parser<'_>) -> bool {
        *keyword == Keyword::NoKeyword
    }

    fn is_table_factor_alias(&self, explicit: bool, _: &Keyword, parser: &mut Parser<'_>) -> bool {
        explicit || self.current(parser).names_column()
    }

    fn supports_empty_projections(&self) -> bool {
        true
    }

    fn supports_left_associative_joins_without_parens(&self) -> bool {
        false
    }

    fn supports_table_inheritance_markers(&self) -> bool {
        true
    }

    fn supports_window_clause_named_window_reference(&self) -> bool {
        true
    }
}

/// The tokens for `sqlparser`, up to the parenthesis that closes the query.
struct Outline {
    reader: Reader,
    tokens: Vec<TokenWithSpan>,
    hidden: BTreeSet<usize>,
    /// The last token's keyword, if it was a word.
    previous: Option<Keyword>,
    in_select_list: bool,
    set_operations: usize,
    /// Those since the last set operation.
    joins: usize,
}

impl Outline {
    fn of(reader: Reader) -> Parsed<Self> {
        let mut outline = Self {
            reader,
            tokens: Vec::new(),
            hidden: BTreeSet::new(),
            previous: None,
            in_select_list: false,
            set_operations: 0,
            joins: 0,
        };
        let mut depth = 0_usize;
        while !outline.reader.at_end() {
            match outline.reader.peek().symbol() {
                ")" if depth == 0 => break,
                ")" => depth -= 1,
                _ => {}
            }
            // `sqlparser` recurses without a limit into joins that nest without parentheses.
            if outline.joins > outline.reader.remaining_depth() {
                return Err(Error::too_deep(outline.reader.span()));
            }
            if outline.set_operations > MOST_SET_OPERATIONS {
                return Err(Error::too_complex(outline.reader.span()));
            }
            match outline.reader.peek().role {
                Role::Opens { close, query } => depth += usize::from(outline.group(close, query)),
                _ if outline.reader.peek().is_label() => outline.word(),
                _ => outline.symbol(),
            }
        }
        Ok(outline)
    }

    /// Returns whether the tokens inside are shown.
    fn group(&mut self, close: usize, query: bool) -> bool {
        let open = self.reader.position;
        match self.previous {
            // A function's arguments, or an alias's columns.
            Some(Keyword::NoKeyword) => self.hide(Reader::skip),
            // A window's definition, or the columns of a function's record.
            Some(Keyword::AS) => {
                self.push_word(Keyword::NoKeyword, open);
                self.hide(Reader::skip);
            }
            _ if query => {
                self.push(Token::LParen, open);
                self.push_word(Keyword::TABLE, open);
                self.push_word(Keyword::NoKeyword, open);
                self.push(Token::RParen, close);
                self.hide(Reader::skip);
            }
            _ => {
                self.push(Token::LParen, open);
                self.reader.position += 1;
                return true;
            }
        }
        false
    }

    fn word(&mut self) {
        use Keyword::{ALL, AS, DISTINCT, EXCEPT, INTERSECT, NoKeyword, UNION};
        let position = self.reader.position;
        let is_label = self.previous == Some(AS) || self.follows(&Token::Period);
        let begins_query =
            self.tokens.is_empty() || matches!(self.previous, Some(UNION | INTERSECT | EXCEPT | ALL | DISTINCT));
        let keyword = match self.reader.peek().symbol() {
            _ if is_label => NoKeyword,
            "values" if begins_query && self.reader.is("values (") => Keyword::VALUES,
            "table" if begins_query => {
                self.push_word(Keyword::TABLE, position);
                self.push_word(NoKeyword, position);
                // Whatever is wrong with the name is reported when it is read again.
                return self.hide(|reader| drop(reader.after("table", Reader::relation)));
            }
            "rows" if !self.in_select_list && self.reader.is("rows from (") => {
                self.push_word(NoKeyword, position);
                self.reader.position += 2;
                return self.hide(Reader::skip);
            }
            "tablesample" if !self.in_select_list && self.reader.ahead(1).is_label() => return self.hide(skip_sample),
            // A function is lateral anyway.
            "lateral" if !self.in_select_list && self.reader.ahead(1).is_label() => return self.reader.skip(),
            "by" if self.previous == Some(Keyword::GROUP) => Keyword::BY,
            "all" if self.previous == Some(Keyword::BY) => NoKeyword,
            "with" if self.reader.is("with ordinality") => Keyword::WITH,
            "ordinality" if self.previous == Some(Keyword::WITH) => Keyword::ORDINALITY,
            word => clause_keyword(word),
        };
        match keyword {
            Keyword::JOIN => self.joins += 1,
            Keyword::UNION | Keyword::INTERSECT | Keyword::EXCEPT => {
                self.set_operations += 1;
                self.joins = 0;
            }
            Keyword::SELECT => self.in_select_list = true,
            Keyword::FROM if self.previous != Some(DISTINCT) => self.in_select_list = false,
            _ => {}
        }
        self.push_word(keyword, position);
        self.reader.position += 1;
    }

    fn symbol(&mut self) {
        let token = match self.reader.peek().symbol() {
            "," => Token::Comma,
            "." => Token::Period,
            ")" => Token::RParen,
            // `t.*` can begin a longer expression, so it is left to the expression's grammar.
            "*" if self.follows(&Token::Period) => word(Keyword::NoKeyword),
            "*" if !self.follows(&Token::LParen) => Token::Mul,
            _ => Token::Char('?'),
        };
        self.push(token, self.reader.position);
        self.reader.position += 1;
    }

    fn follows(&self, token: &Token) -> bool {
        self.tokens.last().is_some_and(|last| last.token == *token)
    }

    fn hide(&mut self, skip: impl FnOnce(&mut Reader)) {
        self.hidden.insert(self.reader.position);
        skip(&mut self.reader);
        self.previous = None;
    }

    fn push_word(&mut self, keyword: Keyword, position: usize) {
        self.push(word(keyword), position);
        self.previous = Some(keyword);
    }

    fn push(&mut self, token: Token, position: usize) {
        let location = Location::new(1, position as u64 + 1);
        self.tokens.push(TokenWithSpan::new(token, tokenizer::Span::new(location, location)));
        self.previous = None;
    }
}

fn word(keyword: Keyword) -> Token {
    Token::Word(Word { value: String::new(), quote_style: None, keyword })
}

fn skip_sample(reader: &mut Reader) {
    reader.skip();
    if reader.function_path().is_ok() && reader.is("(") {
        reader.skip();
        if reader.is("repeatable (") {
            reader.skip();
            reader.skip();
        }
    }
}

/// None of these can name a column or a table.
fn clause_keyword(word: &str) -> Keyword {
    match word {
        "all" => Keyword::ALL,
        "as" => Keyword::AS,
        "cross" => Keyword::CROSS,
        "distinct" => Keyword::DISTINCT,
        "except" => Keyword::EXCEPT,
        "fetch" => Keyword::FETCH,
        "for" => Keyword::FOR,
        "from" => Keyword::FROM,
        "full" => Keyword::FULL,
        "group" => Keyword::GROUP,
        "having" => Keyword::HAVING,
        "inner" => Keyword::INNER,
        "intersect" => Keyword::INTERSECT,
        "join" => Keyword::JOIN,
        "lateral" => Keyword::LATERAL,
        "left" => Keyword::LEFT,
        "limit" => Keyword::LIMIT,
        "natural" => Keyword::NATURAL,
        "offset" => Keyword::OFFSET,
        "on" => Keyword::ON,
        "only" => Keyword::ONLY,
        "order" => Keyword::ORDER,
        "outer" => Keyword::OUTER,
        "right" => Keyword::RIGHT,
        "select" => Keyword::SELECT,
        "union" => Keyword::UNION,
        "using" => Keyword::USING,
        "where" => Keyword::WHERE,
        "window" => Keyword::WINDOW,
        _ => Keyword::NoKeyword,
    }
}
