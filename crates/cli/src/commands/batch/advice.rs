//! Why `remit batch` stopped before paying, and how to continue. No advice pays a row twice.

use std::collections::BTreeSet;

use crate::amounts::money;
use crate::output::{count, escape_controls, quoted, shell_word, time};
use crate::payout::Payout;
use crate::payout::history::{PastTransfer, Sender};
use crate::payout::plan::{DuplicateRisk, Lookalike};

/// How many lines a list of examples shows.
const MOST_EXAMPLES: usize = 10;

pub const RESULT_OF_NO_BATCH: &str = "\
    these rows are from a result file, but this token can't read their transfers; nothing was \
    paid.\nRun the file that they came from again, with the token that ran it. It pays only what is \
    still unpaid.";

pub const UNPAID_BY_BANK: &str = "\
    A row that was rejected, canceled or returned is not sent again by itself. Correct its IBAN and \
    run the file with its batch's id, or add --resend to send it to the same IBAN. Neither \
    sends a row of which only a part came back.";

/// `batch` is the one that the file would be paid in.
pub fn for_doubt(doubt: DuplicateRisk, batch: &str) -> String {
    let or_pay_them = format!(
        "Only if they are further payments, run it with {} --pay-lookalikes",
        options([batch])
    );
    let listed = |alike: &[Lookalike]| examples(alike.iter().map(lookalike));
    let lines_of = |alike: &[Lookalike]| lines(&Vec::from_iter(alike.iter().map(|it| it.0)));
    match doubt {
        DuplicateRisk::NewOrEdited(alike) => format!(
            "this file is like one that was paid before, but not the same; nothing was paid.\n{}\n\
             If it is that file edited, or a part of it, pay only what is still unpaid with {}\n\
             Only if every row is a new payment, give --batch-id a new name.",
            listed(&alike),
            options(alike.iter().map(|(_, it)| it.origin.batch.as_str())),
        ),
        DuplicateRisk::FitsSeveralBatches(batches) => format!(
            "these rows were sent in several batches; nothing was paid.\n\
             Say which one to continue with {}",
            options(batches),
        ),
        DuplicateRisk::FromAnotherResult(batches) if batches.len() > 1 => format!(
            "these rows are from the results of several batches; nothing was paid.\n\
             Put each batch's rows in a file of their own: {}",
            Vec::from_iter(batches.into_iter().map(shell_word)).join(", "),
        ),
        DuplicateRisk::FromAnotherResult(batches) => format!(
            "these rows are from the result of another batch; nothing was paid.\n\
             Pay those that are still unpaid with {}\n\
             Only if every row is a new payment, keep the new name and add --pay-lookalikes",
            options(batches),
        ),
        DuplicateRisk::FromSeveralRuns => format!(
            "this file may have one row twice: its rows are from the results of several runs, or \
             name the same transaction; nothing was paid.\n\
             Run the batch's whole, latest file with {}. It pays only what is still unpaid.",
            options([batch]),
        ),
        DuplicateRisk::PaidRowsMissing(payments) => format!(
            "this batch has made {} that the file no longer has; nothing was paid.\n{}\n\
             If this file is a part or an old copy, run the batch's whole, latest file with {}\n\
             If a row was changed, here or in another copy, change it to match its payment, and add \
             no second row for it. If a paid row was removed, put it back.\n\
             To pay more, add a row for the difference. To take a payment back, use `remit refund`, \
             or `remit cancel` while it waits for a payment file, after which its row may change.",
            count(payments.len(), "payment"),
            examples(
                payments
                    .iter()
                    .map(|it| format!("{}, transaction {}", payment(it), it.id))
            ),
            options([batch]),
        ),
        DuplicateRisk::PaidInAnotherBatch(alike) => format!(
            "another batch may have paid rows of this one; nothing was paid.\n{}\n\
             If those payments were for these rows, remove {} and run it with {}\n{or_pay_them}",
            listed(&alike),
            lines_of(&alike),
            options([batch]),
        ),
        DuplicateRisk::PaidByACustomer(alike) => format!(
            "a customer has made payments like these under the same batch id, from another \
             account; nothing was paid.\n{}\n\
             If that was this file, put the customer's account back as the payer of {}.\n\
             {or_pay_them}",
            listed(&alike),
            lines_of(&alike),
        ),
        DuplicateRisk::PaidByStaff(alike) => format!(
            "staff have made payments like these from your account, and a customer's token can't \
             see in which batch; nothing was paid.\n{}\n\
             If staff began this file, continue it with a service's or an operator's token, and \
             with their batch id or none.\n\
             {or_pay_them}",
            listed(&alike),
        ),
        DuplicateRisk::BeingPaidByStaff(alike) => format!(
            "staff have transfers in progress from your account that may be for {}; nothing was \
             paid.\n\
             Run this again once they have ended. `remit accounts activity ACCOUNT --status \
             in_progress` lists them.",
            lines(&alike),
        ),
    }
}

fn options<'a>(batches: impl IntoIterator<Item = &'a str>) -> String {
    // Without the `=`, a name that begins with a hyphen would be taken for an option.
    let option = |batch: &str| match batch.starts_with('-') {
        true => format!("--batch-id={}", shell_word(batch)),
        false => format!("--batch-id {}", shell_word(batch)),
    };
    Vec::from_iter(BTreeSet::from_iter(batches).into_iter().map(option)).join(" or ")
}

/// Every line, as in `lines 2-40, 43`.
fn lines(numbers: &[usize]) -> String {
    let runs = numbers.chunk_by(|line, next| line + 1 == *next);
    let runs = runs.map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    let noun = if numbers.len() == 1 { "line" } else { "lines" };
    format!("{noun} {}", Vec::from_iter(runs).join(", "))
}

pub fn examples(lines: impl ExactSizeIterator<Item = String>) -> String {
    let more = lines.len().saturating_sub(MOST_EXAMPLES);
    let more = (more > 0).then(|| format!("and {more} more"));
    let lines = lines.take(MOST_EXAMPLES).chain(more);
    lines
        .map(|line| format!("  {}", escape_controls(line)))
        .collect::<Vec<_>>()
        .join("\n")
}

pub fn lookalike((line, earlier): &Lookalike) -> String {
    let payer = match earlier.sender {
        Sender::Unseen => "staff".to_owned(),
        _ => quoted(&earlier.origin.file_name),
    };
    format!("line {line}: {payer} paid {}", payment(earlier))
}

fn payment(earlier: &PastTransfer) -> String {
    let Payout {
        to,
        amount,
        currency,
        description,
        ..
    } = &earlier.payout;
    let description = description
        .as_ref()
        .map(|text| format!(" for {}", quoted(text)));
    format!(
        "{} to {to}{} at {}",
        money(amount.minor_units(), *currency),
        description.unwrap_or_default(),
        time(earlier.at)
    )
}
