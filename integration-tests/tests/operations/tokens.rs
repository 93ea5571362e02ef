//! Signed tokens, with each kind of key.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use integration_tests::*;
use rcgen::KeyPair;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, Ed25519KeyPair};
use serde_json::{Value, json};

use crate::support::*;

const SECRET: &str = "a secret that is long enough to sign with";
const FAR: u64 = 32_503_680_000;
const OWN_ROW: &str = "SELECT secret FROM notes WHERE owner = 1";

fn token(algorithm: &str, claims: Value, sign: impl Fn(&[u8]) -> Vec<u8>) -> String {
    let signed = [json!({"alg": algorithm}), claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(sign(signed.as_bytes())))
}

fn hs256(claims: Value) -> String {
    let key = ring::hmac::Key::new(ring::hmac::HMAC_SHA256, SECRET.as_bytes());
    token("HS256", claims, |message| ring::hmac::sign(&key, message).as_ref().to_vec())
}

#[test]
fn tokens_give_parameters_and_roles_and_reach_no_log() {
    let (p256, ed25519) = (
        KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap(),
        KeyPair::generate_for(&rcgen::PKCS_ED25519).unwrap(),
    );
    let (claims, random) = (json!({"sub": 1, "iss": "idp", "exp": FAR}), SystemRandom::new());
    let tokens = [
        hs256(claims.clone()),
        include_str!("rs256/token.txt").trim().to_owned(),
        token("ES256", claims.clone(), |message| {
            let key =
                EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, p256.serialized_der(), &random).unwrap();
            key.sign(&random, message).unwrap().as_ref().to_vec()
        }),
        token("EdDSA", claims, |message| {
            Ed25519KeyPair::from_pkcs8(ed25519.serialized_der()).unwrap().sign(message).as_ref().to_vec()
        }),
    ];

    let database = Database::new(SCHEMA);
    database.execute(&format!("ALTER DATABASE {} SET log_statement = 'all'", database.name()));
    let policy = POLICY.replace("GRANT SET ON PARAMETER user_id TO web;", "");
    let keys = "secret_file = 'secret.txt'\npublic_keys = 'keys.pem'";
    let project = Project::new(&database, &policy, USERS).with_config(&format!(
        "[tokens]\n{keys}\nissuer = 'idp'\nroles_claim = 'roles'\n\
         [audit]\nfile = 'audit.jsonl'\nliterals = true\n[log]\nlevel = 'debug'"
    ));
    project.write("secret.txt", SECRET);
    project.write(
        "keys.pem",
        [include_str!("rs256/public.pem"), &p256.public_key_pem(), &ed25519.public_key_pem()].concat(),
    );
    let mut proxy = project.serve();
    let with = |token: &str, sql| psql(&proxy, "web", &[("PGOPTIONS", &format!("-c pgverdict.token={token}"))], sql);
    let all_work = || {
        for token in &tokens {
            assert_eq!(with(token, OWN_ROW).success(), "s1\n");
            assert_eq!(proxy.psql("web", &format!("SET pgverdict.token = '{token}';\n{OWN_ROW}")).success(), "s1\n");
        }
    };
    all_work();
    assert_has(&with(&tokens[0], "SELECT secret FROM notes WHERE owner = 2").exits(1).stderr, "42501");
    assert_has(&with(&tokens[0], "SELECT count(*) FROM notes").exits(1).stderr, "42501");
    let reader = hs256(json!({"iss": "idp", "exp": FAR, "roles": ["reader"]}));
    assert_eq!(with(&reader, "SELECT count(*) FROM notes").success(), "2\n");
    for (token, expected) in [
        (hs256(json!({"sub": 1, "iss": "idp", "exp": 1})), "expired"),
        (hs256(json!({"sub": 1, "iss": "other", "exp": FAR})), "issuer"),
        (hs256(json!({"iss": "idp", "exp": FAR, "roles": ["royalty"]})), "role"),
        (token("none", json!({"sub": 1, "iss": "idp", "exp": FAR}), |_| Vec::new()), "signature"),
    ] {
        assert_has(&with(&token, OWN_ROW).exits(2).stderr, expected);
    }

    let (encode, point) = (|bytes: &[u8]| URL_SAFE_NO_PAD.encode(bytes), p256.public_key_raw());
    let set = json!({"keys": [
        {"kty": "oct", "k": encode(SECRET.as_bytes())},
        serde_json::from_str::<Value>(include_str!("rs256/jwk.json")).unwrap(),
        {"kty": "EC", "crv": "P-256", "x": encode(&point[1..33]), "y": encode(&point[33..])},
        {"kty": "OKP", "crv": "Ed25519", "x": encode(ed25519.public_key_raw())},
        {"kty": "EC", "crv": "P-521", "x": "AA", "y": "AA"},
    ]});
    proxy.write("jwks.json", set.to_string());
    edit(&proxy, "pgverdict.toml", keys, "jwks_file = 'jwks.json'");
    assert!(reload(&proxy));
    all_work();
    edit(&proxy, "jwks.json", "\"sig\"", "\"enc\"");
    assert!(reload(&proxy));
    assert_has(&with(&tokens[1], OWN_ROW).exits(2).stderr, "signature");

    proxy.server.signal(nix::sys::signal::Signal::SIGTERM);
    proxy.server.wait();
    for log in [proxy.server.log(), proxy.read("audit.jsonl"), database.cluster().log()] {
        assert!(tokens.iter().all(|token| !log.contains(token.rsplit_once('.').unwrap().1)), "{log}");
    }
}
