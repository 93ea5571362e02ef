//! TLS towards clients.

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;

use integration_tests::*;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::support::*;

pub(crate) struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub(crate) fn new(name: &str) -> Self {
        let mut parameters = CertificateParams::default();
        parameters.distinguished_name.push(DnType::CommonName, name);
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap())
    }

    pub(crate) fn pem(&self) -> String {
        self.0.pem()
    }

    /// A certificate for a host or a user, and its key.
    pub(crate) fn issue(&self, name: &str) -> (String, String) {
        let mut parameters = CertificateParams::new([name.to_owned()]).unwrap();
        parameters.distinguished_name.push(DnType::CommonName, name);
        let key = KeyPair::generate().unwrap();
        (parameters.signed_by(&key, &self.0).unwrap().pem(), key.serialize_pem())
    }

    /// Writes `FILE.crt` and `FILE.key`, and gives their paths.
    pub(crate) fn install(&self, project: &Project, file: &str, name: &str) -> [String; 2] {
        let (certificate, key) = self.issue(name);
        let paths = [project.write(&format!("{file}.crt"), certificate), project.write(&format!("{file}.key"), key)];
        std::fs::set_permissions(&paths[1], std::fs::Permissions::from_mode(0o600)).unwrap();
        paths.map(|path| path.display().to_string())
    }
}

fn serve(authority: &Authority, more: &str) -> Proxy {
    let project = project().with_config(&format!("[tls]\ncert = 'server.crt'\nkey = 'server.key'\n{more}"));
    project.write("ca.crt", authority.pem());
    authority.install(&project, "server", "127.0.0.1");
    project.serve()
}

/// The first byte of the reply to a startup packet sent over direct TLS.
#[allow(deprecated, reason = "ring is the provider that the proxy is built with")]
fn direct(proxy: &Proxy, authority: &Authority, alpn: &[&str]) -> Option<char> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(authority.0.der().clone()).unwrap();
    let mut config = rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    config.alpn_protocols = alpn.iter().map(|name| name.as_bytes().to_vec()).collect();
    let connection = rustls::ClientConnection::new(Arc::new(config), "127.0.0.1".try_into().unwrap()).unwrap();
    let mut stream = rustls::StreamOwned::new(connection, Raw::connect(proxy.port()).0);
    let mut tag = [0];
    stream.write_all(&startup(0, "user alice database app")).and_then(|()| stream.read_exact(&mut tag)).ok()?;
    Some(tag[0].into())
}

#[test]
fn clients_verify_the_proxy_and_bind_the_channel() {
    let authority = Authority::new("first");
    let proxy = serve(&authority, "");
    let roots = proxy.path("ca.crt").display().to_string();
    let strict = [("PGSSLMODE", "verify-full"), ("PGSSLROOTCERT", &roots), ("PGCHANNELBINDING", "require")];
    assert_eq!(psql(&proxy, "alice", &strict, ALLOWED).success(), "one\n");
    assert_eq!(psql(&proxy, "dba", &strict, "SELECT repeat('x', 1000000)").success().len(), 1_000_001);
    assert_eq!(psql(&proxy, "alice", &[("PGCHANNELBINDING", "disable")], ALLOWED).success(), "one\n");
    assert_has(&login_error(&proxy, "alice", &[("PGSSLMODE", "disable")]), "only TLS");

    assert_eq!(direct(&proxy, &authority, &["postgresql"]), Some('R'));
    assert_eq!(direct(&proxy, &authority, &[]), None);
    assert_eq!(direct(&proxy, &authority, &["h2"]), None);
    let stuffed = [packet(SSL_REQUEST, &[]), startup(0, "user alice")].concat();
    assert_eq!(Raw::connect(proxy.port()).send(&stuffed).error(), "08P01");

    let successor = Authority::new("second");
    proxy.write("server.key", successor.issue("127.0.0.1").1);
    assert!(!reload(&proxy), "the key does not match the certificate");
    assert_eq!(psql(&proxy, "alice", &strict, ALLOWED).success(), "one\n");
    successor.install(&proxy, "server", "127.0.0.1");
    edit(&proxy, "pgverdict.toml", "[tls]", "[tls]\nrequire = false");
    assert!(reload(&proxy));
    assert_has(&login_error(&proxy, "alice", &strict), "certificate verify failed");
    proxy.write("ca.crt", successor.pem());
    assert_eq!(psql(&proxy, "alice", &strict, ALLOWED).success(), "one\n");
    assert_eq!(psql(&proxy, "alice", &[("PGSSLMODE", "disable")], ALLOWED).success(), "one\n");
}

#[test]
fn a_client_certificate_counts_only_for_its_own_user() {
    let authority = Authority::new("clients");
    let proxy = serve(&authority, "client_ca = 'ca.crt'");
    let alice = authority.install(&proxy, "alice", "alice");
    let forged = Authority::new("clients").install(&proxy, "forged", "alice");
    let attempt = |user, [certificate, key]: &[String; 2], password| {
        let variables =
            [("PGSSLMODE", "require"), ("PGSSLCERT", certificate), ("PGSSLKEY", key), ("PGPASSWORD", password)];
        psql(&proxy, user, &variables, "SELECT 1").code == 0
    };
    assert!(attempt("alice", &alice, PASSWORD));
    assert!(
        !attempt("alice", &alice, "guess") && !attempt("dba", &alice, PASSWORD) && !attempt("alice", &forged, PASSWORD)
    );
    assert_has(&login_error(&proxy, "alice", &[("PGSSLMODE", "require")]), "client certificate");

    edit(&proxy, "pgverdict.toml", "[tls]", "[tls]\nclient_cert = 'sufficient'");
    assert!(reload(&proxy));
    assert!(attempt("alice", &alice, "") && attempt("dba", &alice, PASSWORD));
    assert!(!attempt("dba", &alice, "") && !attempt("alice", &forged, ""));
}
