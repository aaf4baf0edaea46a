//! `remit books close`.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use chrono::{Months, NaiveDate};
use futures_util::{Stream, TryStreamExt};
use remit_api::{Instant, JournalQuery, LedgerStatus, Seal, Timestamp};
use remit_books::{
    PublicKey, TICK, TimeZone,
    balances::{BookBalance, over_a_period},
    export::{self, Period, SealedPeriod},
    journal::JournalRow,
    table::{self, Row},
};
use remit_client::{Client, JournalFormat};

use super::SEALS_ARE_OFF;
use super::verify::{self, files_in};
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{note, say};

/// An account service that has just started may need a minute.
const WAIT_FOR_FINAL_BOOKS: Duration = Duration::from_secs(90);
const ASK_EVERY: Duration = Duration::from_millis(500);

/// Write a month's trial balance, balances, journal and seal into a folder, and verify it
///
/// It changes no balance, and can be run again at any time.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  remit books close 2027-01 --time-zone Europe/Berlin")]
pub struct Close {
    /// Such as 2027-01
    #[arg(value_parser = month)]
    month: NaiveDate,

    /// Where the month begins and ends, such as Europe/Berlin
    #[arg(long, value_name = "ZONE", default_value = "UTC")]
    time_zone: TimeZone,

    /// The folder to make [default: books-MONTH]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,

    /// For a month that has not ended: take it up to now
    #[arg(long)]
    so_far: bool,
}

/// Its first day.
fn month(text: &str) -> Result<NaiveDate, &'static str> {
    let day = format!("{text}-01").parse().ok();
    day.filter(|_| text.len() == "2027-01".len())
        .ok_or("must be like 2027-01")
}

impl Close {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        let name = self.month.format("%Y-%m").to_string();
        let folder = (self.out.clone()).unwrap_or_else(|| format!("books-{name}").into());
        if folder.exists() && !fs::read_dir(&folder).is_ok_and(|mut files| files.next().is_none()) {
            let taken = format!(
                "{} is there already; name another with --out",
                folder.display()
            );
            return Err(Exit::BadInput.because(taken));
        }
        let client = options.client()?;
        let period = self.period(&client, &name).await?;
        let status = client.ledger_status().await?;
        let seals = seals_of(&client, &status, period).await?;

        // The folder gets its name only once it is whole.
        let cannot_write = || format!("can't write {}", folder.display());
        let beside = std::path::absolute(&folder)?.with_file_name("");
        let draft = fs::create_dir_all(&beside).and_then(|()| tempfile::tempdir_in(beside));
        let draft = draft.with_context(cannot_write)?;
        write_books(&client, period, draft.path()).await?;
        if let Some(seals) = &seals {
            write_seals(&client, period, seals, draft.path()).await?;
        }
        fs::rename(draft.path(), &folder).with_context(cannot_write)?;

        if seals.is_some() {
            let trusted = status.trusted_public_keys.iter().map(|key| key.parse());
            let trusted: Vec<PublicKey> = Result::from_iter(trusted)
                .map_err(|rule| anyhow!("the server's public key {rule}"))?;
            verify::report(options, &folder, &verify::check(&folder, &trusted)?)?;
            if trusted.is_empty() {
                note("The server trusts no key, so who signed these seals was not checked.");
            }
            return Ok(Exit::Done);
        }
        let summary = serde_json::json!({"folder": folder, "from": period.from, "to": period.to});
        options.show(&summary, |_| {
            say(format_args!("Wrote {}.", folder.display()))
        })?;
        note(format_args!(
            "{SEALS_ARE_OFF} This export has no seal, and can't be verified."
        ));
        Ok(Exit::Done)
    }

    async fn period(&self, client: &Client, name: &str) -> Result<Period> {
        let time_zone = self.time_zone;
        let [from, end] =
            [self.month, self.month + Months::new(1)].map(|day| time_zone.start_of(day));
        // The server's time, which dates the postings.
        let now = client.trial_balance_at(None).await?.at;
        let now = now.context("this server is too old to close its books")?;
        let refuse = |why: &str| Err(Exit::BadInput.because(format_args!("{name} {why}")));
        if now <= from {
            return refuse(&format!("has not begun in {time_zone}"));
        }
        if now < end && !self.so_far {
            return refuse(&format!(
                "has not ended in {time_zone}; --so-far takes it up to now"
            ));
        }
        let to = end.min(now);
        Ok(Period {
            from,
            to,
            time_zone,
        })
    }
}

/// Oldest first, or `None` if seals are off. Either way, the period is final when this returns.
async fn seals_of(
    client: &Client,
    status: &LedgerStatus,
    period: Period,
) -> Result<Option<Vec<Seal>>> {
    if status.sealed_until < Some(period.to) {
        if !status.seals_are_on {
            return wait_until_final(client, period.to).await.map(|()| None);
        }
        let sealed = client.seal(Some(period.to)).await;
        sealed.context("the period is not all sealed yet, and sealing it failed")?;
    }
    let overlapping = remit_api::Period {
        from: Some(Instant(period.from)),
        to: Some(Instant(period.to)),
    };
    let mut seals = client.seals(&overlapping).limit(1000).all().await?;
    seals.reverse();
    Ok(Some(seals))
}

async fn wait_until_final(client: &Client, time: Timestamp) -> Result<()> {
    let began = std::time::Instant::now();
    while client.ledger_status().await?.final_before < time {
        if began.elapsed() > WAIT_FOR_FINAL_BOOKS {
            return Err(
                Exit::Unfinished.because("postings of that period can still appear; try again")
            );
        }
        tokio::time::sleep(ASK_EVERY).await;
    }
    Ok(())
}

async fn write_books(client: &Client, period: Period, folder: &Path) -> Result<()> {
    // A balance at a time counts the postings of that very moment, and a period's end does not.
    let [opening, closing] = [period.from, period.to].map(|end| Some(end - TICK));
    let books = over_a_period(
        &client.trial_balance_at(opening).await?.data,
        &client.trial_balance_at(closing).await?.data,
    );
    let rows = table::lines(books.iter().map(Row::fields))?;
    let trial_balance = [table::heading(&BookBalance::COLUMNS), rows].concat();
    write_file(folder, export::TRIAL_BALANCE, |file| {
        Ok(file.write_all(&trial_balance)?)
    })?;

    save(
        client.balances_csv(opening).await?,
        folder,
        export::OPENING_BALANCES,
    )
    .await?;
    save(
        client.balances_csv(closing).await?,
        folder,
        export::BALANCES,
    )
    .await?;
    save_journal(
        client,
        (Some(period.from), period.to),
        folder,
        export::JOURNAL,
    )
    .await?;
    write_file(folder, export::HLEDGER, |file| {
        Ok(export::write_hledger(&files_in(folder), period, file)?)
    })
}

async fn write_seals(client: &Client, period: Period, seals: &[Seal], folder: &Path) -> Result<()> {
    let (first, last) = (seals.first().zip(seals.last())).context("the server lists no seal")?;
    let margins = [(first.from, period.from), (Some(period.to), last.until)];
    for (name, margin) in export::MARGINS.into_iter().zip(margins) {
        let size = save_journal(client, margin, folder, name).await?;
        if size == table::heading(&JournalRow::COLUMNS).len() {
            fs::remove_file(folder.join(name))?;
        }
    }
    let seals = seals.to_vec();
    write_file(folder, export::SEAL, |file| {
        serde_json::to_writer_pretty(&mut *file, &SealedPeriod { period, seals })?;
        Ok(writeln!(file)?)
    })
}

async fn save_journal(
    client: &Client,
    (from, to): (Option<Timestamp>, Timestamp),
    folder: &Path,
    name: &str,
) -> Result<usize> {
    let query = JournalQuery {
        from: from.map(Instant),
        to: Some(Instant(to)),
        time_zone: None,
    };
    save(
        client.journal(&query, JournalFormat::Csv).await?,
        folder,
        name,
    )
    .await
}

/// Returns the file's size.
async fn save(
    pieces: impl Stream<Item = remit_client::Result<Bytes>>,
    folder: &Path,
    name: &str,
) -> Result<usize> {
    let cannot_write = || format!("can't write {name}");
    let mut file = File::create(folder.join(name)).with_context(cannot_write)?;
    let (mut pieces, mut size) = (pin!(pieces), 0);
    while let Some(piece) = pieces.try_next().await? {
        file.write_all(&piece).with_context(cannot_write)?;
        size += piece.len();
    }
    file.sync_all().with_context(cannot_write)?;
    Ok(size)
}

fn write_file(
    folder: &Path,
    name: &str,
    fill: impl FnOnce(&mut BufWriter<File>) -> Result<()>,
) -> Result<()> {
    let write = || -> Result<()> {
        let mut file = BufWriter::new(File::create(folder.join(name))?);
        fill(&mut file)?;
        Ok(file.into_inner()?.sync_all()?)
    };
    write().with_context(|| format!("can't write {name}"))
}
