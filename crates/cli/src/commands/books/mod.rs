//! `remit books`.

mod close;
mod verify;

use anyhow::Result;
use remit_api::{Instant, JournalQuery, LedgerStatus, Moment, Seal, Timestamp, TrialBalances};
use remit_books::{TimeZone, balances::books_of, exact_time};
use remit_client::JournalFormat;

use super::listing::{Listing, PeriodArgs, instant};
use crate::amounts::money;
use crate::exit::Exit;
use crate::options::GlobalOptions;
use crate::output::{Table, Verbatim, note, print_download, time};

const SEALS_ARE_OFF: &str = "Seals are off, since the account service has no REMIT_SEAL_KEY.";

/// Read the books, close a month, and seal and verify them
#[derive(clap::Subcommand)]
pub enum Books {
    /// Show the balance of each book, which in each currency sum to zero
    #[command(after_help = "Example:\n  remit books trial-balance --at 2027-01-31T23:59:59+01:00")]
    TrialBalance(At),
    /// Print every account's balance as CSV
    #[command(after_help = "Example:\n  remit books balances --at 2027-02-01 > balances.csv")]
    Balances(At),
    /// Print every posting as CSV, or for hledger
    #[command(after_help = "Example:\n  remit books journal --hledger | hledger -f - balance")]
    Journal {
        #[command(flatten)]
        period: PeriodArgs,

        /// Print it in hledger's journal format
        #[arg(long)]
        hledger: bool,

        /// For the dates of that format, such as Europe/Berlin
        #[arg(long, value_name = "ZONE", requires = "hledger")]
        time_zone: Option<TimeZone>,
    },
    Close(close::Close),
    Verify(verify::Verify),
    /// Seal the postings so far, without waiting for the hour
    #[command(after_help = "Example:\n  remit books seal")]
    Seal {
        /// Only those before this time
        #[arg(long, value_name = "TIME", value_parser = instant)]
        until: Option<Timestamp>,
    },
    /// List seals, newest first
    #[command(after_help = "Example:\n  remit books seals --from 2027-01-01")]
    Seals {
        #[command(flatten)]
        period: PeriodArgs,

        #[command(flatten)]
        listing: Listing,
    },
    /// Show how far the books are final and sealed, and the public key
    #[command(after_help = "Example:\n  remit books status --json | jq -r .public_key")]
    Status,
}

#[derive(clap::Args)]
pub struct At {
    /// After every posting up to this time; a plain date means midnight UTC [default: now]
    #[arg(long, value_name = "TIME", value_parser = instant)]
    at: Option<Timestamp>,
}

impl Books {
    pub async fn run(self, options: &GlobalOptions) -> Result<Exit> {
        match self {
            Self::Close(close) => return close.run(options).await,
            Self::Verify(verify) => return verify.run(options),
            Self::Balances(_) | Self::Journal { .. } if options.json => {
                return Err(Exit::BadInput.because("this prints a file, so it takes no --json"));
            }
            Self::Balances(At { at }) => {
                print_download(options.client()?.balances_csv(at).await?).await?;
            }
            Self::Journal {
                period,
                hledger,
                time_zone,
            } => {
                let query = JournalQuery {
                    from: period.from.map(Instant),
                    to: period.to.map(Instant),
                    time_zone: time_zone.map(String::from),
                };
                let format = if hledger {
                    JournalFormat::Hledger
                } else {
                    JournalFormat::Csv
                };
                print_download(options.client()?.journal(&query, format).await?).await?;
            }
            Self::TrialBalance(At { at }) => {
                let (path, moment) = (
                    ["ledger", "trial-balance"],
                    Moment {
                        at: at.map(Instant),
                    },
                );
                let books: Verbatim<TrialBalances> =
                    options.client()?.get_as(&path, &moment).await?;
                options.show(&books, |books| print_trial_balance(books))?;
                if at.is_some() && !books.is_final {
                    note("This is not final: postings up to that time can still appear.");
                }
            }
            Self::Seal { until } => {
                let seal = options.client()?.seal(until).await?;
                options.show(&seal, |seal| print_seals([seal]))?;
            }
            Self::Seals { period, listing } => {
                let seals = listing
                    .fetch(options.client()?.seals(&period.query()))
                    .await?;
                options.show(&seals, |seals| print_seals(seals))?;
            }
            Self::Status => {
                options.show(&options.client()?.ledger_status().await?, print_status)?
            }
        }
        Ok(Exit::Done)
    }
}

fn print_trial_balance(books: &TrialBalances) {
    let rows = books.data.iter().flat_map(|totals| {
        let books = books_of(totals)
            .into_iter()
            .chain([("sum".to_owned(), totals.sum())]);
        books.map(|(book, balance)| [book, money(balance, totals.currency)])
    });
    Table::new(["book", "balance"])
        .align_right(&[1])
        .print(rows);
}

fn print_seals<'a>(seals: impl IntoIterator<Item = &'a Seal>) {
    let row = |seal: &Seal| {
        [
            exact_time(seal.until),
            seal.postings.to_string(),
            seal.hash.clone(),
        ]
    };
    let table = Table::new(["until", "postings", "hash"]).align_right(&[1]);
    table.print(seals.into_iter().map(row));
}

fn print_status(status: &LedgerStatus) {
    Table::print_fields([
        ("Final before", Some(time(status.final_before))),
        ("Sealed until", status.sealed_until.map(time)),
        ("Public key", status.public_key.clone()),
    ]);
    if !status.seals_are_on {
        note(SEALS_ARE_OFF);
    }
}
