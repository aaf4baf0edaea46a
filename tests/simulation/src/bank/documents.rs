//! What the bank's reports, notifications and statements say of its lines.

use std::ops::{Range, RangeInclusive};

use remit_bank::{
    Balance, Balances, Booking, Content, Payment, Statement, StatusReport, Syntax, sandbox,
};
use remit_contracts::{PaymentReference, SagaId, Timestamp};
use remit_transaction::domain::bank::{batch_id_of, end_to_end_id_of};
use uuid::Uuid;

use super::{Bank, Cause, OUR_IBAN, THEIR_IBAN, date};
use crate::services::euro;

/// Before the number of an item. No rule reads a name, so it tells only the operator which it is.
const NAME: &str = "Party ";

pub struct Document {
    pub content: Content,
    /// The payment file that a report is about.
    pub file_id: Option<Uuid>,
    /// Those that a statement covers.
    pub periods: Range<usize>,
    pub items: Range<usize>,
    pub is_uploaded: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Statement(Syntax),
    Notification { has_details: bool },
}

impl Bank {
    /// The items that a payment in one of the documents stands for.
    pub fn items_behind(&self, payment: &Payment) -> Range<usize> {
        let by_id = payment.end_to_end_id.as_ref().and_then(|id| {
            let id = SagaId(id.parse().ok()?);
            let cause = match payment.amount < 0 {
                true => Cause::Debit(id),
                false => Cause::Return(id),
            };
            self.items.iter().position(|it| it.cause == cause)
        });
        let name = payment.counterparty_name.as_deref();
        let by_name = name.and_then(|it| it.strip_prefix(NAME)?.parse().ok());
        let total = (self.lines.iter()).find(|line| {
            (line.batch).is_some_and(|it| Some(batch_id_of(it.file_id)) == payment.batch_id)
        });
        let items = (by_id.or(by_name).map(|it| it..it + 1)).or(total.map(|it| it.items.clone()));
        items.unwrap_or_else(|| panic!("the bank has booked no such payment: {payment:?}"))
    }

    pub fn is_withheld(&self, document: usize) -> bool {
        (self.withheld).is_some_and(|it| self.documents[document].periods.contains(&it))
    }

    pub(super) fn report(&self, file_id: Uuid, report: StatusReport) -> Document {
        let content = match self.habits().writes_bytes {
            true => read(&sandbox::write_status_report(
                &report,
                Timestamp::UNIX_EPOCH,
            )),
            false => Content::StatusReport(report),
        };
        Document {
            content,
            file_id: Some(file_id),
            periods: 0..0,
            items: 0..0,
            is_uploaded: false,
        }
    }

    pub(super) fn notification(&self, line: usize, has_details: bool) -> Document {
        let form = Form::Notification { has_details };
        self.document(format!("N{line}"), line..line + 1, form, 0..0)
    }

    pub(super) fn statement(&self, periods: RangeInclusive<usize>, syntax: Syntax) -> Document {
        let (first, last) = periods.into_inner();
        let lines = self.periods[first].lines.start..self.periods[last].lines.end;
        let (name, form) = (format!("S{first}T{last}"), Form::Statement(syntax));
        self.document(name, lines, form, first..last + 1)
    }

    fn document(
        &self,
        id: String,
        lines: Range<usize>,
        form: Form,
        periods: Range<usize>,
    ) -> Document {
        let balance = |line, period: usize| Balance {
            amount: self.balance_before(line),
            date: date(self.periods[period].day),
        };
        let back = usize::from(self.habits().opens_the_day_before);
        let statement = Statement {
            syntax: match form {
                Form::Statement(syntax) => syntax,
                Form::Notification { .. } => Syntax::Camt,
            },
            account: OUR_IBAN.to_owned(),
            currency: euro(),
            id,
            sequence_number: (periods.len() == 1).then_some(periods.end as i64),
            balances: periods.clone().last().map(|last| Balances {
                opening: balance(lines.start, periods.start.saturating_sub(back)),
                closing: balance(lines.end, last),
            }),
            bookings: lines.clone().map(|it| self.booking(it, form)).collect(),
        };
        let first_item =
            |line: usize| (self.lines.get(line)).map_or(self.items.len(), |it| it.items.start);
        Document {
            content: match self.habits().writes_bytes {
                true => read(&sandbox::write_statement(&statement)),
                false => Content::Statements(vec![statement]),
            },
            file_id: None,
            periods,
            items: first_item(lines.start)..first_item(lines.end),
            is_uploaded: false,
        }
    }

    fn booking(&self, number: usize, form: Form) -> Booking {
        let (line, habits) = (&self.lines[number], self.habits());
        let items = &self.items[line.items.clone()];
        let amount = items.iter().map(|it| it.amount).sum();
        let (series, may_have_details) = match form {
            Form::Statement(Syntax::Mt940) => ('M', Some(false)),
            Form::Statement(Syntax::Camt) => ('C', None),
            Form::Notification { has_details } => (
                if habits.numbers_notifications_apart {
                    'N'
                } else {
                    'C'
                },
                Some(has_details),
            ),
        };
        let batch_id = line.batch.map(|it| batch_id_of(it.file_id));
        let payments = match line.batch {
            Some(batch) if !may_have_details.unwrap_or(batch.has_details) => vec![Payment {
                amount,
                batch_id,
                ..Payment::default()
            }],
            _ => Vec::from_iter(line.items.clone().map(|item| Payment {
                batch_id: batch_id.clone(),
                ..self.payment(item, form == Form::Statement(Syntax::Mt940))
            })),
        };
        Booking {
            amount,
            date: date(items[0].day),
            bank_reference: (!habits.omits_references).then(|| format!("{series}{number}")),
            payments,
        }
    }

    fn payment(&self, number: usize, is_mt940: bool) -> Payment {
        let item = self.items[number];
        let (withdrawal, text) = match item.cause {
            Cause::Debit(id) | Cause::Return(id) => (Some(id), None),
            Cause::Incoming {
                to,
                is_quoted: true,
            } => (None, Some(format!("Order {}", PaymentReference::of(to)))),
            Cause::Incoming { .. } => (None, Some("Thank you".to_owned())),
            Cause::Charge => (None, Some("Account fee".to_owned())),
        };
        let is_full = !(is_mt940 && self.habits().is_terse);
        Payment {
            amount: item.amount,
            end_to_end_id: (withdrawal.filter(|_| is_full)).map(|id| end_to_end_id_of(id.0)),
            is_return: matches!(item.cause, Cause::Return(_)),
            counterparty_name: Some(format!("{NAME}{number}")),
            counterparty_iban: (!is_mt940).then(|| THEIR_IBAN.to_owned()),
            text: text.filter(|_| is_full),
            ..Payment::default()
        }
    }
}

fn read(bytes: &[u8]) -> Content {
    let file = remit_bank::read(bytes);
    file.expect("Remit can read the bank's files").content
}
