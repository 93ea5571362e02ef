use super::*;
use crate::error::render;

const DATABASE: &str = "[databases.Shop-EU]\nurl = 'postgres://proxy@db:5433/shop'\n";

fn parse(text: &str, variables: &[(&str, &str)]) -> Result<Config, String> {
    let variables: Vec<_> = variables.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
    Config::parse(Path::new("/etc/proxy/pgverdict.toml"), &format!("{text}\n{DATABASE}"), &variables)
        .map_err(|error| render(&error))
}

#[test]
fn paths_are_relative_to_the_file_and_database_names_keep_their_case() {
    let config = parse("listen = ['localhost:7000', './run']\nauth_file = 'users.txt'", &[]).unwrap();
    assert_eq!(config.auth_file(), Some(Path::new("/etc/proxy/users.txt")));
    assert_eq!(config.database_names().collect::<Vec<_>>(), ["Shop-EU"]);
    assert_eq!(config.listen[1], Endpoint::Unix("/etc/proxy/run/.s.PGSQL.7000".into()));
}

#[test]
fn a_database_name_may_hold_a_dot() {
    let config = parse("[databases.'a.b']\nurl = 'postgres://u@h'", &[]).unwrap();
    assert_eq!(config.upstream("a.b").unwrap().database(), "a.b");
}

#[test]
fn mistakes_name_the_key_and_the_way_out() {
    for (text, expected) in [
        ("lisen = 'a:1'", "did you mean `listen`"),
        ("LISTEN = 'a:1'", "did you mean `listen`"),
        ("[limits]\nconections = 1", "unknown key `limits.conections`"),
        ("[databases.x]\nulr = 'postgres://u@h'", "did you mean `url`"),
        ("[databases.x]\nlisten = 'a:1'", "the keys here are url"),
        ("[databases.x]", "`databases.x.url` is missing"),
        ("listen = '6543'", "neither HOST:PORT nor a path"),
        ("workers\u{a0}= 1", "no-break"),
        ("auth_file = “users.txt”", "curly quote"),
        ("workers = 0", "above 0"),
        ("[limits]\ncache_bytes = '1 parsec'", "must be a size"),
        ("[audit]\nfile = 'a'\nverdicts = 'some'", "\"all\" or \"deny\""),
        ("[tls]\ncert = 'a'", "`tls.key` is missing"),
        ("[tokens]\nsecret_env = 'S'\nparameters = { current_user = 'sub' }", "built in"),
        ("\nlisten = postgres://u:hunter2@h", "line 2"),
    ] {
        let message = parse(text, &[]).unwrap_err();
        assert!(message.contains(expected) && !message.contains("hunter2"), "{text}: {message}");
    }
}

#[test]
fn sizes_and_times_take_units() {
    let config = parse("drain_timeout = 5\n[limits]\ncache_bytes = '2 mb'\nlogin_timeout = '250ms'", &[]).unwrap();
    assert_eq!(config.drain_timeout, Duration::from_secs(5));
    assert_eq!(config.limits.login_timeout, Duration::from_millis(250));
    assert_eq!(config.engine_limits().cache_bytes, 2 << 20);
}

#[test]
fn variables_override_the_file() {
    let variables = [
        ("PGVERDICT_LISTEN", "a:1, b:2"),
        ("PGVERDICT_LIMITS__CONNECTIONS", "7"),
        ("PGVERDICT_DATABASES__SHOP_EU__URL", "postgres://other@db/shop"),
        ("PGVERDICT_DATABASES__SHOP_EU__OBSERVE", "true"),
    ];
    let config = parse("listen = 'c:3'", &variables).unwrap();
    assert_eq!(config.listen, [Endpoint::Tcp("a:1".into()), Endpoint::Tcp("b:2".into())]);
    assert_eq!(config.limits.connections, 7);
    assert_eq!(config.upstream("Shop-EU").unwrap().user(), "other");
    assert_eq!(config.databases["Shop-EU"].observe, Observe::Everybody);
}

#[test]
fn a_variable_that_resembles_a_key_is_a_mistake_and_others_are_not() {
    for (name, expected) in [
        ("PGVERDICT_LISTN", "PGVERDICT_LISTEN"),
        ("PGVERDICT_HTTP_LISTEN", "PGVERDICT_HTTP__LISTEN"),
        ("PGVERDICT_LOG__LEVL", "PGVERDICT_LOG__LEVL: unknown key `log.levl`"),
    ] {
        let message = parse("", &[(name, "x")]).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
    let variables = [("PGVERDICT", "x"), ("PGVERDICT_SERVICE_HOST", "x"), ("PGVERDICT_TOKENS_KEY", "x")];
    let config = parse("[tokens]\nsecret_env = 'PGVERDICT_TOKENS_KEY'", &variables).unwrap();
    assert_eq!(config.ignored_variables, ["PGVERDICT_SERVICE_HOST"]);
}

#[test]
fn globs_apply_in_order_and_must_match() {
    let folder = tempfile::Builder::new().prefix("a[1]").tempdir().unwrap();
    for name in ["b.sql", "a.sql", ".hidden.sql", "first.sql"] {
        std::fs::write(folder.path().join(name), "").unwrap();
    }
    let read = |policy: &str| {
        Config::parse(&folder.path().join("c.toml"), &format!("policy = {policy}\n{DATABASE}"), &[])
            .unwrap()
            .read_policy()
    };
    let names: Vec<_> = read("['first.sql', '*.sql']").unwrap().into_iter().map(|file| file.name).collect();
    assert_eq!(names, ["first.sql", "a.sql", "b.sql"]);
    assert!(read("'*.pol'").unwrap_err().to_string().contains("no policy file matches"));
}
