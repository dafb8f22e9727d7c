//! The flags that name a cluster, and `capsule channels`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use super::load;
use crate::front::diagnostic::{ErrorKind, Fault, harmless};
use crate::outside::cluster::{Cluster, Listed, Options};

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster")]
pub(super) struct Flags {
    /// Share named channels through this NATS server: nats://[USER:PASSWORD@]HOST:PORT, or tls://
    #[arg(long = "cluster", value_name = "URL")]
    pub(super) urls: Option<String>,
    /// Applications with different prefixes share no channel
    #[arg(long = "cluster-prefix", value_name = "TEXT", default_value = "default", requires = "urls")]
    prefix: String,
    /// A message whose receiver has died goes to another after this long
    #[arg(long = "cluster-lease", value_name = "SECONDS", default_value_t = 10, value_parser = seconds(), requires = "urls")]
    lease: u64,
    /// Fail with `io` once the server has been away for this long
    #[arg(long = "cluster-patience", value_name = "SECONDS", default_value_t = 60, value_parser = seconds(), requires = "urls")]
    patience: u64,
}

fn seconds() -> clap::builder::RangedU64ValueParser {
    clap::value_parser!(u64).range(1..=u64::from(u32::MAX))
}

impl Flags {
    /// Connects, if the flags name a cluster. A failure is reported here, and the error is the exit status.
    pub(super) fn connect(&self) -> Result<Option<Arc<Cluster>>, ExitCode> {
        let Some(urls) = self.urls.clone() else { return Ok(None) };
        let [lease, patience] = [self.lease, self.patience].map(Duration::from_secs);
        Cluster::connect(&Options { urls, prefix: self.prefix.clone(), lease, patience })
            .map(|cluster| Some(cluster.into()))
            .map_err(load::fail_alone)
    }
}

/// List or remove the named channels that a cluster has under a prefix
#[derive(clap::Args)]
#[command(mut_arg("urls", |urls| urls.required(true)), after_help = "\
Examples:
  capsule channels --cluster nats://localhost:4222
  capsule channels --cluster nats://localhost:4222 --save-aside failed jobs
  capsule channels --cluster nats://localhost:4222 --cluster-prefix shop --remove")]
pub(super) struct Args {
    /// Only these channels [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Copy the messages that were set aside to this folder, as files that `decode` reads
    #[arg(long, value_name = "FOLDER")]
    save_aside: Option<PathBuf>,
    /// Remove the channels, with all their messages
    #[arg(long)]
    remove: bool,
    #[command(flatten)]
    cluster: Flags,
}

pub(super) fn main(args: Args) -> Result<ExitCode, ExitCode> {
    let cluster = args.cluster.connect()?.expect("the flag is required");
    Ok(load::write_stdout(&cluster.block_on(manage(&cluster, &args)).map_err(load::fail_alone)?))
}

async fn manage(cluster: &Cluster, args: &Args) -> Result<String, Fault> {
    let mut channels = cluster.list().await?;
    if let Some(name) = args.names.iter().find(|name| !channels.iter().any(|channel| cluster.is_named(channel, name))) {
        return Err(Fault::new(
            ErrorKind::Io,
            format_args!("there is no channel {name:?} under the prefix {:?}", args.cluster.prefix),
        ));
    }
    channels.retain(|channel| args.names.is_empty() || args.names.iter().any(|name| cluster.is_named(channel, name)));
    let (mut report, mut saved) = (String::new(), 0);
    for channel in &channels {
        let mut lines = describe(channel);
        if let Some(folder) = &args.save_aside {
            let visit = cluster.each_set_aside(channel, |kept| {
                let path = save(folder, &mut saved, &kept.message.unwrap_or_default())?;
                lines += &format!("  {}: {}\n", path.display(), harmless(&kept.reason));
                Ok(())
            });
            visit.await?;
        }
        if args.remove {
            cluster.remove(channel).await?;
            report += "removed ";
        }
        report += &lines;
    }
    Ok(report)
}

fn describe(Listed { definition, is_closed, unsettled, set_aside, .. }: &Listed) -> String {
    let capacity = definition.capacity.map_or("unbounded".into(), |capacity| format!("capacity {capacity}"));
    let (name, ty, state) = (&definition.name, harmless(&definition.ty), if *is_closed { "closed" } else { "open" });
    format!("{name:?}: {ty}, {capacity}, {state}, {unsettled} unsettled, {set_aside} set aside\n")
}

/// Writes the message under the next number that names no file yet.
fn save(folder: &Path, number: &mut u64, message: &[u8]) -> Result<PathBuf, Fault> {
    let path = loop {
        *number += 1;
        let path = folder.join(format!("{number}.bin"));
        if !path.exists() {
            break path;
        }
    };
    let written = fs::create_dir_all(folder).and_then(|()| fs::write(&path, message));
    written.map_err(|error| Fault::new(ErrorKind::Io, load::cannot("write", &path, &error).message)).map(|()| path)
}
