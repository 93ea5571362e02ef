//! Whatever we read, the server reads as the same value, under any settings.

use pgverdict_catalog::{Catalog, TypeId};
use pgverdict_sql::value::{Datum, Encoding, Locale, Raw, Reader, Sort};
use tokio_postgres::Client;

use crate::{assert_none, open, type_named};

const SCHEMA: &str = r"
    CREATE TYPE mood AS ENUM ('sad', 'happy');
    ALTER TYPE mood ADD VALUE 'so so' BEFORE 'happy';
    CREATE DOMAIN price AS numeric(5, 2);
    CREATE DOMAIN code AS char(3);
    CREATE DOMAIN short AS varchar(3);
    CREATE DOMAIN second AS timestamp(0);
    CREATE DOMAIN id AS int4;

    -- The binary form of a text read as a type, or NULL if it is rejected.
    CREATE FUNCTION binary_form(input text, type oid) RETURNS bytea LANGUAGE plpgsql AS $$
    DECLARE sent bytea;
    BEGIN
        EXECUTE format('SELECT %s(%L::%s)', (SELECT typsend FROM pg_type WHERE oid = type), input, format_type(type, -1))
            INTO sent;
        RETURN sent;
    EXCEPTION WHEN OTHERS THEN RETURN NULL;
    END $$;";

const SETTINGS: [&str; 2] = [
    "SET DateStyle = 'SQL, DMY'; SET TimeZone = 'Z-5'; SET IntervalStyle = sql_standard",
    "SET DateStyle = 'German, MDY'; SET TimeZone = 'UTC+7'; SET IntervalStyle = iso_8601",
];

/// For each type, texts that we must read, separated by `|`. Their mutations we may refuse.
const SAMPLES: [(&str, &str); 26] = [
    ("bool", "t|TRUE| yes |of|on|0|1|n"),
    ("int2", "0|-32768|32767| 011 |+7"),
    ("int4", "-2147483648|2147483647|1000|\t12\n|-0"),
    ("int8", "-9223372036854775808|9223372036854775807|000000000000000000000011"),
    ("id", "11|-5"),
    ("numeric", "0|-0.00|1.50|.5|5.|1e3|1.25E-7|0e5|NaN|-inf|+Infinity|9223372036854775808|-12345.678900|10000|0.0001"),
    ("price", "1|1.5|999.99|0|-0.010"),
    ("text", "|a|a |Été|it's|\\"),
    ("bpchar", "a|a  | a|"),
    ("code", "a|ab |abc|é"),
    ("short", "a|abc|éé"),
    ("name", "alice|aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaébc"),
    ("bytea", "\\x|\\x00fF|abc|a\\\\b\\001"),
    (
        "uuid",
        "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11|{A0EEBC999C0B4EF8BB6D6BB9BD380A12}|a0ee-bc99-9c0b-4ef8-bb6d-6bb9-bd38-0a10",
    ),
    ("date", "2020-02-29|0001-01-01|1999-1-2|9999-12-31|2000-03-01 +02|2021-04-05 23:59:59.9999999|infinity|epoch"),
    ("time", "00:00|3:04:05|23:59:59.9999995|12:00:00.0000005|12:00:00.0000015|01:02:03+02"),
    ("timestamp", "2020-01-02|2020-01-02T03:04:05.678|1900-02-28 23:59:59.9999996|2020-01-02 03:04-08|-infinity"),
    ("timestamptz", "2020-01-02 03:04:05+00|2020-01-02T03:04:05.5-0830|0001-01-01 00:00+15:59:59|2020-01-02 +01|epoch"),
    ("second", "2020-01-02 03:04:05"),
    (
        "interval",
        "7 days|1 year 2 mons 3 days 04:05:06.5|-1 day -2 hours|7d|P1Y2M3DT4H5M6.5S|P2W|1 days 0.000001 seconds|-0:30|5 ms",
    ),
    ("inet", "10.0.0.1|10.0.0.1/8|10.0.0.0/8|9.255.0.0/16|0.0.0.0/0|::1|::ffff:1.2.3.4|2001:db8::1/64|1:2:3:4:5:6:7:8"),
    ("cidr", "10.0.0.0/8|10.1.2.3|2001:db8::/32"),
    ("mood", "sad|so so|happy"),
    ("int4[]", "{}|{1,2}|{ 1 , \"2\" ,NULL}| {011} "),
    ("text[]", "{a,b c}|{\"a,b\",\"\\\"\",\"\"}|{\"NULL\"}|{ é }"),
    ("date[]", "{2020-01-02,infinity}"),
];

/// Spellings that some versions or settings read differently.
const TRAPS: [&str; 14] = [
    "1_000",
    "0x1F",
    "-0o17",
    "0b_1",
    "1_0.5_0",
    "today",
    "01/02/03",
    "01-02-2003",
    "2020-01-02 03:04:05",
    "2020-01-02T03:04:05Z",
    "2020-01-02 03:04:05 UTC",
    "-1 day 2 hours",
    "1.005",
    "10.1",
];

fn read<'a>(reader: &Reader, text: &'a str) -> Option<Datum<'a>> {
    reader.read(Raw::Text(text.as_bytes()), Locale::default())
}

fn mutate(text: &str, random: &mut fastrand::Rng) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for _ in 0..random.usize(1..=2) {
        let at = random.usize(..=characters.len());
        if at < characters.len() && random.bool() {
            characters.remove(at);
        }
        if random.u8(..4) > 0 {
            characters
                .insert(at, random.choice("0011223569 \t\x0b+-.:_/,eETZx\"\\{}".chars().collect::<Vec<_>>()).unwrap());
        }
    }
    characters.into_iter().collect()
}

async fn binary_forms(client: &Client, texts: &[String], ty: TypeId) -> Vec<Option<Vec<u8>>> {
    let sql = "SELECT binary_form(input, $2) FROM unnest($1::text[]) input";
    client.query(sql, &[&texts, &ty.0]).await.unwrap().iter().map(|row| row.get(0)).collect()
}

#[tokio::test]
async fn text_and_binary_readings_are_the_servers() {
    let (client, catalog) = open(SCHEMA).await;
    let (mut random, mut faults) = (fastrand::Rng::with_seed(1), Vec::new());
    for (name, samples) in SAMPLES {
        let ty = type_named(&catalog, name);
        let (reader, samples) = (Reader::new(ty, &catalog), samples.split('|').collect::<Vec<_>>());
        faults.extend(
            samples.iter().filter(|text| read(&reader, text).is_none()).map(|text| format!("{name} {text:?}: unread")),
        );
        let mut texts: Vec<String> = samples.iter().chain(&TRAPS).map(|text| text.to_string()).collect();
        texts.extend((0..1500).map(|at| mutate(samples[at % samples.len()], &mut random)));
        texts.retain(|text| read(&reader, text).is_some());
        texts.truncate(200);
        let written: Vec<String> = texts.iter().map(|text| read(&reader, text).unwrap().to_text().unwrap()).collect();
        for settings in SETTINGS {
            client.batch_execute(settings).await.unwrap();
            let (forms, rewritten) =
                (binary_forms(&client, &texts, ty).await, binary_forms(&client, &written, ty).await);
            for (at, text) in texts.iter().enumerate() {
                let theirs = forms[at].as_deref().and_then(|form| reader.read(Raw::Binary(form), Locale::default()));
                if forms[at] != rewritten[at]
                    || !theirs.as_ref().is_some_and(|theirs| theirs.is_identical(&read(&reader, text).unwrap()))
                {
                    faults.push(format!("{name} {text:?}: we read {:?}, the server {theirs:?}", written[at]));
                }
            }
        }
    }
    assert_none(&faults);
}

#[tokio::test]
async fn comparisons_are_the_servers() {
    let (client, catalog) = open(SCHEMA).await;
    let mut faults = Vec::new();
    for (name, samples) in SAMPLES {
        let ty = type_named(&catalog, name);
        if Sort::of(ty, &catalog).is_none() {
            continue;
        }
        let (reader, samples) = (Reader::new(ty, &catalog), samples.split('|').collect::<Vec<_>>());
        let cast = catalog.type_sql(ty).unwrap();
        let sql = format!(
            "SELECT a, b, a::{cast} = b::{cast}, a::{cast} < b::{cast} FROM unnest($1::text[]) a, unnest($1) b"
        );
        for row in client.query(&sql, &[&samples]).await.unwrap() {
            let [a, b] = [0, 1].map(|column| read(&reader, row.get(column)).unwrap());
            if a.equals(&b) != Some(row.get(2))
                || a.compare(&b).is_some_and(|order| order.is_lt() != row.get::<_, bool>(3))
            {
                faults.push(format!("{name}: {a:?} and {b:?}"));
            }
        }
    }
    assert_none(&faults);
}

#[tokio::test]
async fn binary_values_beyond_our_text_forms_are_written_faithfully() {
    let (client, catalog) = open(SCHEMA).await;
    let extremes = [
        ("date", "4714-11-24 BC|0001-12-31 BC|10000-01-01|5874897-12-31"),
        ("time", "24:00"),
        ("timestamptz", "4714-11-24 00:00+00 BC|294276-12-31 23:59:59.999999+00"),
        ("interval", "-178000000 years 3 days -2000000 hours"),
        ("float4", "0.1|16777217|1e-40|-inf|NaN"),
        ("float8", "0.1|1e308|-0"),
        ("oid", "4294967295"),
        ("jsonb", "{\"é\": [1.50]}"),
    ];
    for (name, texts) in extremes {
        let ty = type_named(&catalog, name);
        let forms = binary_forms(&client, &texts.split('|').map(String::from).collect::<Vec<_>>(), ty).await;
        let reader = Reader::new(ty, &catalog);
        let write = |form: &Option<Vec<u8>>| reader.read(Raw::Binary(form.as_ref()?), Locale::default())?.to_text();
        let written: Vec<_> = forms.iter().map(|form| write(form).unwrap()).collect();
        assert_eq!(binary_forms(&client, &written, ty).await, forms, "{written:?}");
    }
}

#[tokio::test]
async fn every_byte_of_a_client_encoding_is_the_servers_character() {
    let (client, _): (_, Catalog) = open("").await;
    for name in ["LATIN1", "win1252"] {
        let encoding = Encoding::named(name).unwrap();
        for byte in 0x7E..=0xFFu8 {
            let answer = client.query_one("SELECT convert_from($1, $2)", &[&vec![byte], &name]).await;
            let theirs = answer.ok().map(|row| row.get::<_, String>(0));
            assert_eq!(encoding.decode(&[byte]).as_deref(), theirs.as_deref(), "{name} {byte:x}");
            assert!(theirs.is_none_or(|text| encoding.encode(&text).as_deref() == Some(&[byte])));
        }
    }
}
