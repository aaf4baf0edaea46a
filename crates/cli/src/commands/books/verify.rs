//! `remit books verify`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use anyhow::Result;
use remit_books::{
    PublicKey,
    export::{self, ExportError, Period, Verified},
};
use serde_json::json;

use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, count, note, say, time};

/// Check a folder from `remit books close` against its seals, with no server
///
/// It exits with 1 if anything that the seals cover was changed.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit books verify books-2027-01 --public-key remit.pub")]
pub struct Verify {
    /// What `remit books close` wrote
    folder: PathBuf,

    /// A key to trust, in hex, or a file that holds it; may be repeated [default: the folder's own]
    #[arg(long, value_name = "KEY", value_parser = public_key)]
    public_key: Vec<PublicKey>,

    /// The folder of the month before, which this one must begin as that one ended
    #[arg(long, value_name = "FOLDER")]
    previous: Option<PathBuf>,
}

fn public_key(text: &str) -> Result<PublicKey, String> {
    text.trim()
        .parse()
        .or_else(|rule| match fs::read_to_string(text) {
            Ok(content) => Ok(content.trim_start_matches('\u{feff}').trim().parse()?),
            Err(error) => Err(format!("{rule}, or a file that holds one ({error})")),
        })
}

impl Verify {
    pub fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let verified = check(&self.folder, &self.public_key)?;
        if let Some(previous) = &self.previous {
            let earlier = check(previous, &self.public_key)?;
            let [files, earlier_files] = [&self.folder, previous].map(|folder| files_in(folder));
            export::verify_follows(
                (&files, &verified.sealed),
                (&earlier_files, &earlier.sealed),
            )
            .map_err(|error| failure(&self.folder, error))?;
        }
        report(options, &self.folder, &verified)?;
        if verified.dormant_accounts > 0 {
            let check = match self.previous {
                Some(_) => {
                    "They are as in the previous folder, which shows much only if you have kept that since it was made"
                }
                None => "--previous compares those with a folder that you have kept",
            };
            note(format_args!(
                "No seal here vouches for the balances of {} with no posting in the period. {check}.",
                count(verified.dormant_accounts as usize, "account")
            ));
        }
        if self.public_key.is_empty() {
            note(
                "The key came from the folder itself, and anyone can sign with a key of their own. \
                 Compare it with the one that you were given, or pass that as --public-key.",
            );
        }
        Ok(Exit::Done)
    }
}

pub fn files_in(folder: &Path) -> impl Fn(&str) -> io::Result<Box<dyn Read>> {
    |name| Ok(Box::new(File::open(folder.join(name))?))
}

pub fn check(folder: &Path, trusted: &[PublicKey]) -> Result<Verified> {
    export::verify(&files_in(folder), trusted).map_err(|error| failure(folder, error))
}

fn failure(folder: &Path, error: ExportError) -> anyhow::Error {
    let name = folder.display();
    match &error {
        ExportError::Unreadable {
            file: export::SEAL,
            cause,
        } if cause.kind() == ErrorKind::NotFound => Exit::BadInput.because(format_args!(
            "{name} has no {}: it is not from `remit books close`, or seals were off",
            export::SEAL
        )),
        _ => Exit::Other.because(format_args!("{name} does not verify: {error}")),
    }
}

pub fn report(options: &GlobalOptions, folder: &Path, verified: &Verified) -> Result<()> {
    let Verified {
        sealed,
        postings,
        accounts,
        dormant_accounts,
    } = verified;
    let (
        Period {
            from,
            to,
            time_zone,
        },
        seals,
    ) = (sealed.period, &sealed.seals);
    let keys = BTreeSet::from_iter(seals.iter().map(|seal| &seal.public_key));
    let follows = seals.first().and_then(|first| first.previous_hash.clone());
    let last_hash = seals.last().map(|last| last.hash.clone());
    let signed_by = seals.iter().map(|seal| seal.created_at).max();
    let summary = json!({
        "folder": folder, "from": from, "to": to, "time_zone": time_zone, "postings": postings,
        "accounts": accounts, "dormant_accounts": dormant_accounts,
        "seals": seals.len(), "previous_hash": follows, "hash": last_hash,
        "last_signed_at": signed_by, "public_keys": keys,
    });
    options.show(&summary, |_| {
        say(format_args!(
            "{} agrees with its seals.\n",
            folder.display()
        ));
        let period = format!(
            "{} to {} ({time_zone})",
            time_zone.local(from),
            time_zone.local(to)
        );
        let fields = [
            ("Period", Some(period)),
            ("Postings", Some(postings.to_string())),
            ("Accounts", Some(accounts.to_string())),
            ("Seals", Some(seals.len().to_string())),
            ("Last signed", signed_by.map(time)),
            ("Previous hash", follows.clone()),
            ("Last hash", last_hash.clone()),
        ];
        let keys = keys.iter().map(|key| ("Public key", Some((*key).clone())));
        Table::print_fields(fields.into_iter().chain(keys));
    })
}
