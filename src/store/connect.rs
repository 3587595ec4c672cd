//! Opening the database.

use std::fs::{DirBuilder, OpenOptions};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, bail};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, Executor, Row};

use super::engine::{Db, Engine, statement_limit};
use super::postgres::Connections;
use crate::config::storage::StorageSettings;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const IDLE_TIMEOUT: Duration = Duration::from_secs(120);

pub enum Location {
    Postgres(Box<PgConnectOptions>),
    Sqlite(PathBuf),
}

/// How long one statement may take.
#[derive(Clone, Copy)]
pub enum Patience {
    /// Short enough for a 503 within 5 s.
    Request,
    Command,
}

impl Patience {
    pub(super) fn duration(self) -> Duration {
        Duration::from_secs(match self {
            Self::Request => 4,
            Self::Command => 600,
        })
    }
}

impl Location {
    pub fn of(settings: &StorageSettings) -> Result<Self> {
        let Some(url) = &settings.database_url else {
            return Ok(Self::Sqlite(settings.data_dir.join("grantor.db")));
        };
        match url.split_once(':') {
            // The parser's message is left out: it may quote the password.
            Some(("postgres" | "postgresql", _)) => match url.parse() {
                Ok(options) => Ok(Self::Postgres(Box::new(options))),
                Err(_) => bail!(
                    "GRANTOR_DATABASE_URL is not a valid Postgres URL; percent-encode special characters in the password"
                ),
            },
            Some(("sqlite", path)) if !path.contains(":memory:") => {
                Ok(Self::Sqlite(path.trim_start_matches("//").split('?').next().unwrap_or_default().into()))
            }
            _ => bail!("GRANTOR_DATABASE_URL must start with postgres://, or with sqlite: and a file's path"),
        }
    }
}

/// Never shows a password.
impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Postgres(to) => write!(
                f,
                "Postgres at {}:{}/{}",
                to.get_host(),
                to.get_port(),
                to.get_database().unwrap_or_default()
            ),
            Self::Sqlite(path) => write!(f, "SQLite at {}", path.display()),
        }
    }
}

impl Db {
    pub async fn connect(location: &Location, connections: u32, patience: Patience) -> Result<Self> {
        let patience = patience.duration();
        let engine = match location {
            Location::Postgres(options) => postgres(options, connections, patience).await,
            Location::Sqlite(path) => sqlite(path, patience).await,
        };
        // sqlx repeats its cause in its own message, so the chain is cut to one line here.
        let engine =
            engine.map_err(|error| anyhow::anyhow!("cannot open the database ({location}): {error}"))?;
        Ok(Self { engine, patience })
    }
}

async fn postgres(options: &PgConnectOptions, connections: u32, patience: Duration) -> Result<Engine> {
    // No floats are stored, and PgBouncer refuses the start-up parameter for them.
    let options = options.clone().disable_statement_logging().extra_float_digits(None);
    tokio::time::timeout(CONNECT_TIMEOUT, probe(&options)).await.context("no answer within 5 s")??;
    let pool = PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(patience)
        .idle_timeout(IDLE_TIMEOUT);
    Ok(Engine::Postgres(Arc::new(Connections::new(pool, options, patience))))
}

/// A pool retries until it times out and then hides the cause; lone connections name it at once.
///
/// They also expose a pooler that passes one backend from client to client. There a prepared
/// statement's name can stand for another client's statement, which gives wrong answers.
async fn probe(options: &PgConnectOptions) -> Result<()> {
    let mut connections = [options.connect().await?, options.connect().await?];
    let mut backends = Vec::<i32>::new();
    for turn in [0, 1, 0] {
        let row = connections[turn].fetch_one(sqlx::raw_sql("SELECT pg_backend_pid()")).await?;
        backends.push(row.try_get(0)?);
    }
    for connection in connections {
        connection.close().await?;
    }
    if backends[0] == backends[1] || backends[0] != backends[2] {
        bail!("a pooler shares its sessions between clients; set PgBouncer's pool_mode to session");
    }
    Ok(())
}

async fn sqlite(path: &Path, patience: Duration) -> Result<Engine> {
    create_private(path)?;
    let options = SqliteConnectOptions::new()
        .filename(path)
        .foreign_keys(true)
        .synchronous(SqliteSynchronous::Full)
        .busy_timeout(statement_limit(patience))
        .disable_statement_logging();
    let pool = |size: u32| {
        SqlitePoolOptions::new()
            .max_connections(size)
            .acquire_timeout(patience)
            .idle_timeout(IDLE_TIMEOUT)
            .test_before_acquire(false)
    };
    // Switching a new file to WAL does not wait for another process that is doing the same.
    let mut attempts = 0;
    let writer = loop {
        match pool(1).connect_with(options.clone().journal_mode(SqliteJournalMode::Wal)).await {
            Err(sqlx::Error::Database(error)) if error.message().contains("locked") && attempts < 50 => {
                attempts += 1
            }
            opened => break opened?,
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    };
    Ok(Engine::Sqlite { readers: pool(4).connect_lazy_with(options), writer })
}

/// SQLite gives its log files the permissions of the database file.
fn create_private(path: &Path) -> std::io::Result<()> {
    let (mut folder, mut file) = (DirBuilder::new(), OpenOptions::new());
    #[cfg(unix)]
    {
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        std::os::unix::fs::OpenOptionsExt::mode(&mut file, 0o600);
    }
    path.parent().map_or(Ok(()), |parent| folder.recursive(true).create(parent))?;
    // An existing file is not opened here: closing it would drop this process's locks on it.
    match file.write(true).create_new(true).open(path) {
        Err(error) if error.kind() != std::io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}
