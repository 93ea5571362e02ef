mod url;

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use miette::{Context, IntoDiagnostic, bail, miette};
use pgverdict_analysis::import::{Facts, Imported, import};
use pgverdict_engine::Limits;
use pgverdict_policy::{Missing, SourceFile};
use pgverdict_proxy::{Engines, Upstream, introspect};
use serde_json::json;

use crate::Status;
use crate::output::{self, UNSURE, counted, styled};
use crate::workspace::{ConfigArgs, Connection, block_on};

const POLICY: &str = "policy.sql";
const AUTH_FILE: &str = "userlist.txt";
const PASSWORD_FILE: &str = "upstream.password";

/// Write a config, an auth file and a starting policy for an existing database
///
/// The policy gives each role what PostgreSQL's privileges and row-level security give it. What cannot be translated
/// is left out, and listed. The files go beside the config, and nothing in the database is changed.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  pgverdict init --url postgres://postgres@127.0.0.1/shop
  PGPASSWORD=secret pgverdict init --url postgres://shop@db/shop --observe --config shop/pgverdict.toml")]
pub(crate) struct Init {
    /// The database, and the proxy's login. A password in it goes to a file of its own; without one, PGPASSWORD is used
    #[arg(long)]
    url: String,
    #[command(flatten)]
    config: ConfigArgs,
    /// The name that clients ask for [default: the database's own]
    #[arg(long, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    name: Option<String>,
    /// Where the proxy listens
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:6543", value_parser = address)]
    listen: String,
    /// Start in observe mode, with an audit log for `pgverdict suggest`
    #[arg(long)]
    observe: bool,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn address(text: &str) -> Result<String, &'static str> {
    let is_valid = text.rsplit_once(':').is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok());
    if is_valid { Ok(text.to_owned()) } else { Err("expected HOST:PORT") }
}

struct File {
    path: PathBuf,
    text: String,
    mode: u32,
}

impl Init {
    pub(crate) fn run(self) -> miette::Result<Status> {
        let mut upstream = Upstream::from_url(&self.url)?;
        let (url, password) = url::split_password(&self.url);
        let inherited =
            std::env::var("PGPASSWORD").ok().filter(|inherited| !inherited.is_empty() && password.is_none());
        if let Some(inherited) = &inherited {
            upstream = Upstream::from_url(&url::with_parameter(&url, "password", inherited))?;
        }
        let connection = Connection::open(&upstream)?;
        let name = self.name.as_deref().unwrap_or(upstream.database());
        let imported = read_policy(&connection, name)?;
        let (auth_file, without_password) = auth_file(&connection, &imported);

        let password_line = match (&password, &inherited) {
            (Some(_), _) => format!("password_file = \"{PASSWORD_FILE}\""),
            (None, Some(_)) => "password_env = \"PGPASSWORD\"".to_owned(),
            (None, None) => format!("#password_file = \"{PASSWORD_FILE}\""),
        };
        let url = if self.name.is_some() { url::with_database(&url, upstream.database()) } else { url };
        let beside = |name, text, mode| File { path: self.config.config.with_file_name(name), text, mode };
        let mut files = vec![
            File { path: self.config.config.clone(), text: self.config_text(name, &url, &password_line), mode: 0o644 },
            beside(POLICY, imported.policy.clone(), 0o644),
            beside(AUTH_FILE, auth_file, 0o600),
        ];
        files.extend(password.map(|password| beside(PASSWORD_FILE, password + "\n", 0o600)));
        self.write(&files)?;
        self.report(&files, &imported, &without_password, upstream.user()).map(|()| Status::Success)
    }

    fn config_text(&self, name: &str, url: &str, password_line: &str) -> String {
        // A JSON string is a TOML string too.
        let quoted = |text: &str| json!(text).to_string();
        let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
        include_str!("config.toml")
            .replace("{observe}", if self.observe { "" } else { "#" })
            .replace("{password}", password_line)
            .replace("{listen}", &quoted(&self.listen))
            .replace("{name}", &if is_bare { name.to_owned() } else { quoted(name) })
            .replace("{url}", &quoted(url))
    }

    /// Writes none of them if one is in the way.
    fn write(&self, files: &[File]) -> miette::Result<()> {
        if let Some(File { path, .. }) = files.iter().find(|file| !self.force && file.path.symlink_metadata().is_ok()) {
            bail!(
                help = "add --force to replace it, or give --config a path in another folder",
                "{} exists",
                path.display()
            );
        }
        files.iter().try_for_each(|file| {
            replace(file).into_diagnostic().wrap_err_with(|| format!("cannot write {}", file.path.display()))
        })
    }

    fn report(
        &self,
        files: &[File],
        imported: &Imported,
        without_password: &[&str],
        login: &str,
    ) -> miette::Result<()> {
        let files: Vec<_> = files.iter().map(|file| file.path.display().to_string()).collect();
        let Imported { users, parameters, omissions, .. } = imported;
        if self.json {
            let users: Vec<_> = users.iter().map(|(name, _)| name).collect();
            return output::print_json(&json!({
                "files": files, "users": users, "without_password": without_password,
                "parameters": parameters, "left_out": omissions,
            }));
        }
        let mut lines = vec![format!("Wrote {}, for {}.", files.join(", "), counted(users.len(), "user"))];
        if !omissions.is_empty() {
            lines.push(styled(UNSURE, "\nLeft out of the policy:"));
            lines.extend(omissions.iter().map(|omission| format!("  {}: {}", omission.what, omission.why)));
        }
        if !parameters.is_empty() {
            lines.push(styled(
                UNSURE,
                "\nClients must set parameters, and state the policies' conditions in their queries:",
            ));
            lines.extend(parameters.iter().map(|(name, setting)| format!("  pgverdict.{name} for {setting}")));
        }
        if !without_password.is_empty() {
            lines
                .push(format!("\nThese cannot log in before `pgverdict passwd USER`: {}", without_password.join(", ")));
        }
        if self.observe {
            lines.push(styled(
                UNSURE,
                format_args!("\nWhile the proxy observes, every user can do all that {login} can."),
            ));
        }
        lines.push(format!("\nNext: pgverdict serve --config {}", self.config.config.display()));
        output::print_line(lines.join("\n"))
    }
}

fn read_policy(connection: &Connection, name: &str) -> miette::Result<Imported> {
    let catalog = block_on(introspect::read_catalog(&connection.client))?.into_diagnostic()?;
    let catalogs = [(name.to_owned(), Arc::new(catalog))];
    let compile = |text: &str| {
        let file = SourceFile { name: POLICY.to_owned(), text: text.to_owned() };
        Engines::compile(&[file], &catalogs, Limits::default(), Missing::Fail)
    };
    let answer = connection.rows(Facts::QUERY).wrap_err("cannot read the roles and their privileges")?;
    let facts = serde_json::from_str(&answer.into_iter().flatten().flatten().collect::<String>()).into_diagnostic()?;
    let empty = compile("")?;
    let imported = import(&facts, empty.engine(name).ok_or_else(|| miette!("the database has no policy"))?.policy());
    compile(&imported.policy).wrap_err("the imported policy has a mistake")?;
    Ok(imported)
}

/// The file's text, and the users that it lacks. Only a superuser can read verifiers. A superuser's own is not copied:
/// `pg_hba.conf` may keep that role out, and the proxy does not read it.
fn auth_file<'a>(connection: &Connection, imported: &'a Imported) -> (String, Vec<&'a str>) {
    let query = "SELECT rolname, rolpassword FROM pg_catalog.pg_authid \
                 WHERE NOT rolsuper AND rolpassword LIKE 'SCRAM-SHA-256$%' AND rolname !~ '[[:cntrl:]]'";
    let rows = connection.rows(query).unwrap_or_default();
    let mut text = "; \"user\" \"SCRAM-SHA-256 verifier\". `pgverdict passwd USER` adds a line.\n".to_owned();
    let mut lacking = Vec::new();
    for (user, _) in &imported.users {
        match rows.iter().map(Vec::as_slice).find(|row| row.first().is_some_and(|name| name.as_ref() == Some(user))) {
            Some([_, Some(verifier)]) => text += &format!("\"{}\" \"{verifier}\"\n", user.replace('"', "\"\"")),
            _ => lacking.push(user.as_str()),
        }
    }
    (text, lacking)
}

/// A secret is never readable by others, not even for a moment.
fn replace(File { path, text, mode }: &File) -> std::io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut draft = tempfile::NamedTempFile::new_in(folder)?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().set_permissions(std::fs::Permissions::from_mode(*mode))?;
    draft.persist(path).map(drop).map_err(|error| error.error)
}
