//! Names of types. The standard's spellings become the catalog's names.

use super::{Parsed, Reader};
use crate::syntax::*;
use crate::{Error, TokenKind};

/// An interval's fields, each with the bits by which its modifier records them.
const INTERVAL_FIELDS: [(&str, i32); 13] = {
    let (month, year, day, hour, minute, second) = (1 << 1, 1 << 2, 1 << 3, 1 << 10, 1 << 11, 1 << 12);
    [
        ("year to month", year | month),
        ("day to hour", day | hour),
        ("day to minute", day | hour | minute),
        ("day to second", day | hour | minute | second),
        ("hour to minute", hour | minute),
        ("hour to second", hour | minute | second),
        ("minute to second", minute | second),
        ("year", year),
        ("month", month),
        ("day", day),
        ("hour", hour),
        ("minute", minute),
        ("second", second),
    ]
};
const ALL_INTERVAL_FIELDS: i32 = 0x7fff;

impl Reader {
    pub(super) fn type_name(&mut self) -> Parsed<TypeName> {
        let mut ty = match self.keyword_type()? {
            Some(mut ty) => {
                match ty.path.name.as_str() {
                    "bpchar" | "bit" if ty.modifiers.is_empty() => ty.modifiers.push(Literal::integer(1)),
                    "interval" if ty.modifiers.is_empty() => ty.modifiers = self.interval_fields()?,
                    _ => {}
                }
                ty
            }
            None => TypeName { path: self.function_path()?, modifiers: self.modifiers()?, array: false, float: false },
        };
        ty.array = self.eat("array");
        while self.eat("[") {
            ty.array = true;
            if !self.is("]") {
                self.number()?;
            }
            self.expect("]")?;
        }
        Ok(ty)
    }

    /// A constant such as `timestamp with time zone '..'`, if one comes next. There `char` and `bit` have no length.
    pub(super) fn keyword_typed_string(&mut self) -> Parsed<Option<ExprKind>> {
        let mut ahead = self.clone();
        let Ok(Some(ty)) = ahead.keyword_type() else { return Ok(None) };
        if ahead.peek().kind != TokenKind::String {
            return Ok(None);
        }
        *self = ahead;
        let mut constant = self.typed_string(ty)?;
        if let ExprKind::Cast(_, ty) = &mut constant
            && ty.path.name == "interval"
            && ty.modifiers.is_empty()
        {
            ty.modifiers = self.interval_fields()?;
        }
        Ok(Some(constant))
    }

    fn keyword_type(&mut self) -> Parsed<Option<TypeName>> {
        let span = self.span();
        let keyword = self.eat_any(&["double precision", "national character", "national char"]);
        let name = match keyword.unwrap_or(self.peek().symbol()) {
            "int" | "integer" => "int4",
            "smallint" => "int2",
            "bigint" => "int8",
            "real" => "float4",
            "float" | "double precision" => "float8",
            "decimal" | "dec" | "numeric" => "numeric",
            "boolean" => "bool",
            "bit" => "bit",
            "character" | "char" | "nchar" | "national character" | "national char" => "bpchar",
            "varchar" => "varchar",
            "timestamp" => "timestamp",
            "time" => "time",
            "interval" => "interval",
            "json" if self.since(17) => "json",
            _ => return Ok(None),
        };
        let float = keyword.is_none() && self.is("float");
        self.position += usize::from(keyword.is_none());
        let name = match name {
            "bit" if self.eat("varying") => "varbit",
            "bpchar" if self.eat("varying") => "varchar",
            name => name,
        };
        let mut modifiers = self.modifiers()?;
        let zoned = matches!(name, "time" | "timestamp")
            && self.eat_any(&["with time zone", "without time zone"]) == Some("with time zone");
        if name == "interval" && !modifiers.is_empty() {
            modifiers.insert(0, Literal::integer(ALL_INTERVAL_FIELDS));
        }
        let name = if zoned { &format!("{name}tz") } else { name };
        Ok(Some(TypeName { float, ..TypeName::builtin(name, modifiers, self.span_from(span)) }))
    }

    pub(super) fn modifiers(&mut self) -> Parsed<Vec<Literal>> {
        self.optional_list(|reader| {
            if reader.peek().is_label() || reader.peek().kind == TokenKind::String {
                return Err(Error::unsupported("a type modifier that is not a number", reader.span()));
            }
            reader.number()
        })
    }

    fn interval_fields(&mut self) -> Parsed<Vec<Literal>> {
        let Some((fields, bits)) = INTERVAL_FIELDS.into_iter().find(|(fields, _)| self.eat(fields)) else {
            return Ok(Vec::new());
        };
        let precision = if fields.ends_with("second") { self.modifiers()? } else { Vec::new() };
        Ok([Literal::integer(bits)].into_iter().chain(precision).collect())
    }
}
