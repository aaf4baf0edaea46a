//! What the bank does: it carries out payment files, receives money, takes charges and ends its days.

use std::collections::HashMap;

use remit_bank::{
    PaymentStatus, Rejection, ReportedPayment, StatusReport, Syntax, payment_file::PaymentFile,
};
use remit_contracts::{AccountId, SagaId};
use uuid::Uuid;

use super::{Batch, Cause, Document, Item, Line, Period};
use crate::{coverage::CoveragePoint::*, world::World};

/// No payment has this amount, nor has what is left of a return.
const CHARGE: i64 = 5;

#[derive(Clone, Copy, Debug)]
pub enum BankEvent {
    Receive {
        to: AccountId,
        is_quoted: bool,
        amount: i64,
    },
    Charge,
    Statement,
}

impl World {
    pub fn at_the_bank(&mut self, event: BankEvent) {
        match event {
            BankEvent::Receive {
                to,
                is_quoted,
                amount,
            } => {
                let (cause, day) = (Cause::Incoming { to, is_quoted }, self.bank.today);
                if self.bank.items.contains(&Item { cause, amount, day }) {
                    self.coverage
                        .add(match self.bank.habits().omits_references {
                            true => EqualPaymentsWithoutBankReferences,
                            false => EqualPaymentsWithBankReferences,
                        });
                }
                self.book_line(&[(cause, amount)], None);
            }
            BankEvent::Charge => {
                self.coverage.add(BankTookACharge);
                self.book_line(&[(Cause::Charge, -CHARGE)], None);
            }
            BankEvent::Statement => {
                let ends_day = !self.dice.chance(self.bank.habits().cuts_days_short);
                self.issue_statements(ends_day);
            }
        }
    }

    pub fn carry_out(&mut self, file_id: Uuid, file: &PaymentFile) {
        let habits = self.bank.habits();
        let read = habits
            .writes_bytes
            .then(|| PaymentFile::read(&file.write()));
        let read = read.map(|it| it.expect("the bank can read a payment file"));
        let file = read.as_ref().unwrap_or(file);

        let (mut debits, mut listed, mut bounced) = (Vec::new(), Vec::new(), HashMap::new());
        for payment in &file.payments {
            let id = SagaId(payment.end_to_end_id.parse().expect("a withdrawal's id"));
            let (amount, is_rejected) = (
                payment.amount.minor_units(),
                self.dice.chance(habits.rejects),
            );
            let earlier = self.bank.rejected.insert(id, is_rejected);
            assert!(earlier.is_none(), "the bank was given {id} twice");
            // Equal payments get one treatment, or nobody could tell which of them a bare total has.
            let mut bounces =
                || *(bounced.entry(amount)).or_insert(self.dice.chance(habits.bounces));
            if !is_rejected || bounces() {
                debits.push((Cause::Debit(id), -amount));
                if is_rejected {
                    self.bank.returns_to_come.push((id, amount));
                } else if self.dice.chance(habits.returns) {
                    let kept = self.dice.pick(&[0, 0, 2]);
                    self.coverage.add_if(kept > 0, ReturnedLessCharges);
                    self.bank.returns_to_come.push((id, amount - kept));
                }
            }
            listed.push(ReportedPayment {
                end_to_end_id: payment.end_to_end_id.clone(),
                status: match is_rejected {
                    true => PaymentStatus::Rejected(Rejection {
                        code: Some("AC04".to_owned()),
                        text: None,
                    }),
                    false => PaymentStatus::Accepted,
                },
            });
        }

        let has_rejected = (listed.iter()).any(|it| it.status != PaymentStatus::Accepted);
        match self
            .dice
            .pick(&[None, Some(true), Some(false), Some(false)])
        {
            Some(has_details) if !debits.is_empty() => {
                self.coverage.add(match (has_details, has_rejected) {
                    (true, _) => BatchBookedWithDetails,
                    _ if debits.len() < listed.len() => BareTotalWithoutTheRejected,
                    (false, true) => BareTotalWithTheRejected,
                    (false, false) => BareTotal,
                });
                let batch = Batch {
                    file_id,
                    has_details,
                };
                self.book_line(&debits, Some(batch));
            }
            _ => debits.iter().for_each(|it| self.book_line(&[*it], None)),
        }
        if has_rejected || self.dice.chance(60) {
            let others = self.dice.chance(50).then_some(PaymentStatus::Accepted);
            listed.retain(|it| Some(&it.status) != others.as_ref());
            let report = StatusReport {
                message_id: file.message_id.clone(),
                batch_ids: vec![file.batch_id.clone()],
                others,
                may_reject_others: false,
                payments: listed,
            };
            self.issue(self.bank.report(file_id, report));
        }
    }

    pub fn issue_statements(&mut self, ends_day: bool) {
        for (id, amount) in std::mem::take(&mut self.bank.returns_to_come) {
            match self.dice.chance(60) {
                true => {
                    self.book_line(&[(Cause::Return(id), amount)], None);
                    self.hear_of_a_return(id, amount);
                }
                false => self.bank.returns_to_come.push((id, amount)),
            }
        }
        let (habits, bank) = (self.bank.habits(), &mut self.bank);
        let (period, from) = (
            bank.periods.len(),
            bank.periods.last().map_or(0, |it| it.lines.end),
        );
        bank.periods.push(Period {
            lines: from..bank.lines.len(),
            day: bank.today,
        });
        bank.today += u64::from(ends_day);
        self.coverage.add_if(!ends_day, SeveralStatementsOnOneDay);

        let [usual, other] = match self.dice.chance(habits.in_mt940) {
            true => [Syntax::Mt940, Syntax::Camt],
            false => [Syntax::Camt, Syntax::Mt940],
        };
        self.issue(self.bank.statement(period..=period, usual));
        if self.dice.chance(habits.in_both_formats) {
            self.coverage.add(StatementInBothFormats);
            self.issue(self.bank.statement(period..=period, other));
        }
        if period > 1 && self.dice.chance(habits.in_both_formats.min(30)) {
            self.coverage.add(OverlappingStatements);
            let first = period - 1 - self.dice.below(2);
            let syntax = self.dice.pick(&[usual, other]);
            self.issue(self.bank.statement(first..=period, syntax));
        }
    }

    fn book_line(&mut self, parts: &[(Cause, i64)], batch: Option<Batch>) {
        let bank = &mut self.bank;
        let (first, day, line) = (bank.items.len(), bank.today, bank.lines.len());
        (bank.items).extend(
            parts
                .iter()
                .map(|&(cause, amount)| Item { cause, amount, day }),
        );
        let items = first..bank.items.len();
        bank.lines.push(Line { items, batch });
        self.log(|| format!("  the bank books line {line} on day {day}: {parts:?}"));
        if self.dice.chance(self.bank.habits().notifies) {
            let has_details = self.dice.chance(50);
            self.issue(self.bank.notification(line, has_details));
        }
    }

    fn issue(&mut self, document: Document) {
        self.bank.documents.push(document);
        self.plan_upload(self.bank.documents.len() - 1);
    }
}
