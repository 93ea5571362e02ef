use std::cmp::Ordering;

use pgverdict_catalog::{Catalog, Contents, TypeId, testing};

use super::*;

fn server(server_version: u32, encoding: &str) -> Catalog {
    Catalog::new(Contents { server_version, encoding: encoding.into(), ..testing::contents("") })
}

fn read_on<'a>(catalog: &Catalog, ty: TypeId, text: &'a str) -> Option<Datum<'a>> {
    Reader::new(ty, catalog).read(Raw::Text(text.as_bytes()), Locale::default())
}

fn read(ty: TypeId, text: &str) -> Option<Datum<'_>> {
    read_on(&testing::catalog(""), ty, text)
}

fn reread(ty: TypeId, text: &str) -> Option<String> {
    read(ty, text)?.to_text()
}

#[test]
fn integers_are_read_by_value_and_within_their_range() {
    assert_eq!(reread(TypeId::INT4, " +011\n").as_deref(), Some("11"));
    assert_eq!(reread(TypeId::INT8, "-9223372036854775808").as_deref(), Some("-9223372036854775808"));
    for (ty, text) in [(TypeId::INT2, "32768"), (TypeId::INT4, "1.0"), (TypeId::INT4, ""), (TypeId::INT4, "- 1")] {
        assert!(read(ty, text).is_none(), "{text}");
    }
}

#[test]
fn underscores_and_other_bases_need_postgresql_16() {
    let (old, new) = (server(150_004, "UTF8"), server(160_000, "UTF8"));
    for (text, value) in [("1_000", 1000), ("0x1F", 31), ("-0b_11", -3), ("0o17", 15)] {
        assert!(read_on(&old, TypeId::INT4, text).is_none());
        assert_eq!(read_on(&new, TypeId::INT4, text).unwrap().as_integer(), Some(value));
    }
    assert!(["1__0", "_1", "1_", "0x"].iter().all(|text| read_on(&new, TypeId::INT4, text).is_none()));
}

#[test]
fn equal_numbers_of_different_scale_are_not_identical() {
    let [one, one_point_zero] = ["1", "1.0"].map(|text| read(TypeId::NUMERIC, text).unwrap());
    assert_eq!(one.equals(&one_point_zero), Some(true));
    assert!(!one.is_identical(&one_point_zero));
    assert!(one.is_identical(&read(TypeId::NUMERIC, "0.1e1").unwrap()));
}

#[test]
fn nan_is_above_infinity() {
    let ascending = ["-inf", "-1e30", "-2", "-1.5", "0.00", "1e-9", "7", "Infinity", "NaN"];
    let numbers = ascending.map(|text| read(TypeId::NUMERIC, text).unwrap());
    assert!(numbers.windows(2).all(|pair| pair[0].compare(&pair[1]) == Some(Ordering::Less)));
}

#[test]
fn times_that_depend_on_a_setting_are_not_read() {
    for text in ["today", "01/02/03", "01-02-2003", "2020-01-02 03:04:05", "2020-01-02 03:04:05 EST"] {
        assert!(read(TypeId::TIMESTAMPTZ, text).is_none(), "{text}");
    }
    assert_eq!(reread(TypeId::TIMESTAMPTZ, "2020-03-01T00:30+01:00").as_deref(), Some("2020-02-29 23:30:00+00"));
    assert!(read(TypeId::INTERVAL, "-1 day 2 hours").is_none());
    assert!(read_on(&server(180_000, "UTF8"), TypeId::TIMESTAMPTZ, "2020-01-02T03:04:05Z").is_none());
}

#[test]
fn different_texts_have_no_known_order() {
    let [a, b] = ["a", "a "].map(|text| read(TypeId::TEXT, text).unwrap());
    assert_eq!((a.equals(&b), a.compare(&b)), (Some(false), None));
    let [a, b] = ["a", "a "].map(|text| read(TypeId::BPCHAR, text).unwrap());
    assert_eq!((a.equals(&b), a.is_identical(&b)), (Some(true), false));
}

#[test]
fn non_ascii_text_is_not_read_where_the_server_would_not_convert_it() {
    let read = |server_encoding, encoding, bytes| {
        let reader = Reader::new(TypeId::TEXT, &server(150_000, server_encoding));
        reader.read(Raw::Text(bytes), Locale { encoding, utc: false })?.to_text()
    };
    assert_eq!(read("UTF8", Encoding::Win1252, b"\x80\xe9").as_deref(), Some("€é"));
    assert_eq!(read("UTF8", Encoding::Win1252, b"\x81"), None);
    assert_eq!(read("SQL_ASCII", Encoding::Latin1, b"\xe9"), None);
    assert_eq!(read("LATIN1", Encoding::SqlAscii, "é".as_bytes()), None);
    assert_eq!(Encoding::Win1252.encode("€é").as_deref(), Some(&b"\x80\xe9"[..]));
    assert_eq!(Encoding::Latin1.encode("€"), None);
}

#[test]
fn the_word_null_in_an_array_of_text_is_not_read() {
    assert_eq!(reread(TypeId(1007), "{1, NULL}").as_deref(), Some("{\"1\",NULL}"));
    assert_eq!(reread(TypeId(1009), "{a, NULL}"), None);
}

#[test]
fn a_pattern_is_complete_unless_an_escape_dangles() {
    let complete = |text| read(TypeId::TEXT, text).unwrap().meets(Requirement::CompletePattern);
    assert_eq!(["a%", "a\\", "a\\\\", "\\%"].map(complete), [true, false, true, true]);
}
