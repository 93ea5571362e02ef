//! Verifies a JSON Web Token, and reads parameters and roles from its claims.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use pgverdict_engine::Refusal;
use serde_json::{Map, Value};

use super::keys::Key;
use crate::Error;
use crate::config::TokenConfig;
use crate::error::{code, refusal};
use crate::host::Claims;

type Object = Map<String, Value>;

#[derive(Default)]
pub(crate) struct Tokens {
    keys: Vec<Key>,
    config: TokenConfig,
}

/// No message quotes the token.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
enum Flaw {
    #[error("the proxy has no [tokens] table to check it by")]
    NoKeys,
    #[error("it is not a signed JWT")]
    Malformed,
    #[error("its signature matches no key")]
    Signature,
    #[error("it has no valid `exp` claim")]
    NoExpiry,
    #[error("it has expired")]
    Expired,
    #[error("it is not valid yet")]
    Early,
    #[error("it is from another issuer")]
    Issuer,
    #[error("it is meant for another audience")]
    Audience,
    #[error("its `{0}` claim has the wrong type")]
    Claim(String),
}

impl Tokens {
    pub(super) fn load(config: Option<&TokenConfig>) -> Result<Self, Error> {
        config.map_or_else(
            || Ok(Self::default()),
            |config| Ok(Self { keys: Key::load_all(config)?, config: config.clone() }),
        )
    }

    pub(crate) fn verify(&self, token: &str) -> Result<Claims, Refusal> {
        self.check(token, SystemTime::now()).map_err(|flaw| refusal(code::DENIED, format!("invalid token: {flaw}")))
    }

    fn check(&self, token: &str, now: SystemTime) -> Result<Claims, Flaw> {
        let claims = self.signed_claims(token)?;
        let config = &self.config;
        let expires = claims.get("exp").and_then(time).and_then(|expiry| expiry.checked_add(config.leeway));
        let expires = expires.ok_or(Flaw::NoExpiry)?;
        if now >= expires {
            return Err(Flaw::Expired);
        }
        if claims.get("nbf").is_some_and(|start| time(start).is_none_or(|start| now + config.leeway < start)) {
            return Err(Flaw::Early);
        }
        if config.issuer.is_some() && claims.get("iss").and_then(Value::as_str) != config.issuer.as_deref() {
            return Err(Flaw::Issuer);
        }
        let addressed = match (&config.audience, claims.get("aud")) {
            (None, None) => true,
            (Some(ours), Some(theirs)) => strings(theirs).is_some_and(|theirs| theirs.contains(ours)),
            _ => false,
        };
        if !addressed {
            return Err(Flaw::Audience);
        }
        let parameters = config.parameters.iter().map(|(name, claim)| Ok((name.clone(), scalar(&claims, claim)?)));
        let roles = config
            .roles_claim
            .as_ref()
            .and_then(|name| Some(strings(find(&claims, name)?).ok_or_else(|| Flaw::Claim(name.clone()))));
        Ok(Claims {
            parameters: parameters.collect::<Result<_, _>>()?,
            roles: roles.transpose()?.unwrap_or_default(),
            expires,
        })
    }

    fn signed_claims(&self, token: &str) -> Result<Object, Flaw> {
        if self.keys.is_empty() {
            return Err(Flaw::NoKeys);
        }
        let (signed, signature) = token.rsplit_once('.').ok_or(Flaw::Malformed)?;
        let (header, payload) = signed.split_once('.').ok_or(Flaw::Malformed)?;
        let header = object(header).filter(|header| !header.contains_key("crit")).ok_or(Flaw::Malformed)?;
        let signature = URL_SAFE_NO_PAD.decode(signature).map_err(|_| Flaw::Malformed)?;
        let (algorithm, id) = (header.get("alg").and_then(Value::as_str), header.get("kid").and_then(Value::as_str));
        let mut candidates = self.keys.iter().filter(|key| {
            algorithm == Some(key.algorithm) && key.id.as_deref().zip(id).is_none_or(|(ours, theirs)| ours == theirs)
        });
        if !candidates.any(|key| key.verifies(signed.as_bytes(), &signature)) {
            return Err(Flaw::Signature);
        }
        object(payload).ok_or(Flaw::Malformed)
    }
}

fn object(part: &str) -> Option<Object> {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(part).ok()?).ok()
}

fn time(seconds: &Value) -> Option<SystemTime> {
    UNIX_EPOCH.checked_add(Duration::try_from_secs_f64(seconds.as_f64()?).ok()?)
}

/// The claim of this name, or else the one that its dots lead to.
fn find<'a>(claims: &'a Object, name: &str) -> Option<&'a Value> {
    claims.get(name).or_else(|| {
        name.match_indices('.').find_map(|(at, _)| {
            let (outer, inner) = name.split_at(at);
            find(claims.get(outer)?.as_object()?, inner.strip_prefix('.')?)
        })
    })
}

/// An absent claim gives the empty string, which unsets the parameter.
fn scalar(claims: &Object, name: &str) -> Result<String, Flaw> {
    match find(claims, name) {
        None | Some(Value::Null) => Ok(String::new()),
        Some(Value::String(text)) if !text.contains('\0') => Ok(text.clone()),
        Some(Value::Bool(flag)) => Ok(flag.to_string()),
        // Any other number has been rounded on the way, and might name a neighbour.
        Some(Value::Number(number)) if !number.is_f64() => Ok(number.to_string()),
        Some(_) => Err(Flaw::Claim(name.to_owned())),
    }
}

fn strings(value: &Value) -> Option<Vec<String>> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    items.iter().map(|item| item.as_str().map(str::to_owned)).collect()
}

#[cfg(test)]
mod tests {
    use ring::hmac;
    use serde_json::json;

    use super::*;

    const SECRET: &[u8] = b"0123456789abcdef0123456789abcdef";

    fn sign(header: Value, claims: Value) -> String {
        let signed = [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, SECRET), signed.as_bytes());
        format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature))
    }

    fn check_token(token: &str) -> Result<Claims, Flaw> {
        let config = TokenConfig {
            issuer: Some("idp".into()),
            audience: Some("db".into()),
            roles_claim: Some("realm.roles".into()),
            parameters: vec![("user_id".into(), "sub".into()), ("tenant".into(), "example.org/tenant".into())],
            ..TokenConfig::default()
        };
        Tokens { keys: vec![Key::secret(SECRET).unwrap()], config }.check(token, UNIX_EPOCH + Duration::from_secs(100))
    }

    fn check(changes: Value) -> Result<Claims, Flaw> {
        let mut claims = json!({"exp": 101, "iss": "idp", "aud": ["web", "db"], "sub": 11});
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        check_token(&sign(json!({"alg": "HS256"}), claims))
    }

    #[test]
    fn claims_become_parameters_and_roles() {
        let claims = check(json!({"example.org/tenant": "a", "realm": {"roles": ["x", "y"]}})).unwrap();
        assert_eq!(claims.parameters, [("user_id".into(), "11".into()), ("tenant".into(), "a".into())]);
        assert_eq!(
            (claims.roles, claims.expires),
            (vec!["x".into(), "y".into()], UNIX_EPOCH + Duration::from_secs(101))
        );
        assert_eq!(check(json!({})).unwrap().parameters[1], ("tenant".into(), String::new()));
    }

    #[test]
    fn each_registered_claim_is_enforced() {
        assert_eq!(check(json!({"exp": 100})), Err(Flaw::Expired));
        assert_eq!(check(json!({"exp": null})), Err(Flaw::NoExpiry));
        assert_eq!(check(json!({"exp": 1e300})), Err(Flaw::NoExpiry));
        assert_eq!(check(json!({"nbf": 101})), Err(Flaw::Early));
        assert_eq!(check(json!({"iss": "other"})), Err(Flaw::Issuer));
        assert_eq!(check(json!({"aud": "web"})), Err(Flaw::Audience));
        assert_eq!(check(json!({"sub": 1e30})), Err(Flaw::Claim("sub".into())));
        assert_eq!(check(json!({"realm": {"roles": [1]}})), Err(Flaw::Claim("realm.roles".into())));
    }

    #[test]
    fn the_header_cannot_choose_how_it_is_checked() {
        let claims = json!({"exp": 101, "iss": "idp", "aud": "db"});
        assert_eq!(check_token(&sign(json!({"alg": "none"}), claims.clone())), Err(Flaw::Signature));
        assert_eq!(check_token(&sign(json!({"alg": "RS256"}), claims.clone())), Err(Flaw::Signature));
        assert_eq!(check_token(&sign(json!({"alg": "HS256", "crit": ["x"]}), claims.clone())), Err(Flaw::Malformed));
        let token = sign(json!({"alg": "HS256"}), claims);
        assert_eq!(check_token(&format!("{}.", token.rsplit_once('.').unwrap().0)), Err(Flaw::Signature));
        assert_eq!(check_token("nonsense"), Err(Flaw::Malformed));
    }
}
