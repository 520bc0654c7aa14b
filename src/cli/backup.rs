//! `sayso backup`

use std::fs::File;
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, bail, ensure};

use super::Outcome;
use super::audit::{outcome_of, print_report};
use super::settings::Settings;
use crate::server::audit::{self, Report};
use crate::server::config::Config;
use crate::server::run::secrets;
use crate::server::store::{Location, Store};
use crate::system::private_file;
use crate::system::signals::Signals;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The file to write, which must not exist yet
    file: PathBuf,
    #[command(flatten)]
    settings: Settings,
}

pub(super) async fn run(Args { file, settings }: Args) -> anyhow::Result<Outcome> {
    let config = settings.load([])?;
    let (database, name) = (&config.database, file.display());
    let Location::Sqlite(source) = database else {
        bail!(
            "`sayso backup` copies only SQLite, and this is the {database}\n\
             help: use `pg_dump --format=custom --file=FILE DATABASE`, or your provider's snapshots, and keep the secret too"
        );
    };
    ensure!(
        source.exists(),
        "there is no {database}\nhelp: run this where the server runs, or pass `--config`, `--data-dir` or `--database`"
    );
    let stop = Signals::listen().context("cannot listen for signals")?.stop;
    let backup = async {
        let draft = Draft::create(&file)?;
        let trail = tokio::select! {
            trail = copy_and_verify(&config, source, &draft.path) => trail?,
            () = stop => bail!("it was interrupted"),
        };
        draft.publish(&file).map(|()| trail)
    };
    let trail = backup.await.with_context(|| format!("cannot back up the {database} to `{name}`"))?;

    let mut output = io::stdout();
    writeln!(output, "wrote `{name}`, and checked its pages and indexes")?;
    match &trail {
        Ok(report) => print_report(report)?,
        Err(cause) => writeln!(output, "its audit trail was not verified: {cause}")?,
    }
    let secret = match config.secret {
        Some(_) => "the configured secret".to_owned(),
        None => format!("the secret in `{}`", secrets::file(&config).display()),
    };
    writeln!(
        output,
        "a restore also needs {secret}, the configuration and the policies, which are not in it"
    )?;
    // A copy of a trail that was tampered with is still a true copy, and is evidence.
    Ok(trail.as_ref().map_or(Outcome::Success, outcome_of))
}

/// Returns the report on the copy's audit trail, or why there can be none.
async fn copy_and_verify(
    config: &Config,
    source: &Path,
    target: &Path,
) -> anyhow::Result<Result<Report, String>> {
    let copy = Store::copy(source, target).await?;
    let trail = if copy.has_current_schema().await.context("Sayso's tables cannot be read")? {
        match secrets::in_use(config, &copy).await {
            Ok(Ok(secret)) => Ok(audit::verify(&copy, &secrets::with_previous(config, secret), None).await?),
            Ok(Err(cause)) => Err(cause.to_string()),
            Err(cause) => Err(format!("{cause:#}")),
        }
    } else {
        Err("another version of Sayso made it".to_owned())
    };
    copy.close().await;
    Ok(trail)
}

/// A file beside the backup, which takes the backup's name once it is whole, and is otherwise removed.
struct Draft {
    path: PathBuf,
    file: File,
}

impl Draft {
    fn create(backup: &Path) -> anyhow::Result<Self> {
        ensure_absent(backup)?;
        // A folder that is missing may be a disk that is not mounted.
        ensure!(folder_of(backup).is_dir(), "there is no folder `{}`", folder_of(backup).display());
        let path = backup.with_added_extension(format!("{:08x}.partial", rand::random::<u32>()));
        Ok(Self { file: private_file::open(&path)?, path })
    }

    fn publish(self, backup: &Path) -> anyhow::Result<()> {
        self.file.sync_all()?;
        ensure_absent(backup)?;
        std::fs::rename(&self.path, backup)?;
        // This makes the name durable, on the systems that can sync a folder.
        let _ = File::open(folder_of(backup)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        for suffix in ["", "-journal"] {
            let mut name = self.path.clone().into_os_string();
            name.push(suffix);
            let _ = std::fs::remove_file(name);
        }
    }
}

fn ensure_absent(backup: &Path) -> anyhow::Result<()> {
    ensure!(
        backup.symlink_metadata().is_err(),
        "it exists already\nhelp: name a new file; a backup replaces nothing"
    );
    Ok(())
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
