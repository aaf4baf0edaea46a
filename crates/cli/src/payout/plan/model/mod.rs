//! A model-based test. A simulated clerk copies rows out of a payout file (a "cut"), merges, edits
//! and reruns files at random, and follows whatever the command advises. The real planner decides
//! each run. No debt may ever be paid twice.

mod server;

use std::collections::HashMap;

use chrono::TimeDelta;
use proptest::prelude::*;
use remit_client::{Amount, SagaId, Status};
use uuid::Uuid;

use self::server::{Server, Token};
use super::tests::row;
use super::*;

/// A row, and the debt that it is for. Several rows may look the same.
type Line = (usize, Payout);

#[derive(Clone, Copy, PartialEq)]
enum Habit {
    /// Always passes the batch id with a staff token, and may change anything in a row.
    NamesTheBatch,
    /// Forgets ids, swaps tokens and pays cuts under new names, but changes only amounts.
    Careless,
}

struct Clerk {
    habit: Habit,
    dice: std::vec::IntoIter<u8>,
    server: Server,
    /// For each debt, every payee and amount that its row has had.
    debts: Vec<Vec<Kind>>,
    /// The whole file first, then cuts and old copies.
    files: Vec<Vec<Line>>,
    /// The unpaid rows of the last run's result file.
    unpaid: Vec<Line>,
    /// For each token, the batch that it last sent something in.
    last_batch: [Option<String>; 2],
    /// For each transfer, the debt whose row it was sent for.
    sent_for: Vec<usize>,
    log: Vec<String>,
}

impl Clerk {
    fn new(habit: Habit, dice: Vec<u8>) -> Self {
        let mut clerk = Self {
            habit,
            dice: dice.into_iter(),
            server: Server::default(),
            debts: Vec::new(),
            files: vec![Vec::new()],
            unpaid: Vec::new(),
            last_batch: [None, None],
            sent_for: Vec::new(),
            log: Vec::new(),
        };
        for _ in 0..=clerk.roll(5) {
            clerk.add_a_row();
        }
        clerk
    }

    /// The next random choice. It is 0 once `dice` is used up, which makes every transfer complete.
    fn roll(&mut self, sides: usize) -> usize {
        usize::from(self.dice.next().unwrap_or_default()) % sides
    }

    fn add_a_row(&mut self) {
        let (to, amount) = (self.roll(3) as u128, self.roll(2) as i64 + 1);
        let new = row(to, amount, ["a", "b"][self.roll(2)]);
        self.files[0].push((self.debts.len(), new.clone()));
        self.debts.push(vec![kind(&new)]);
    }

    fn act(&mut self) {
        let file = self.roll(self.files.len());
        match self.roll(11) {
            0..=3 => self.run_as_usual(file),
            4 | 5 => self.cut(),
            6 => self.edit(file),
            7 => self.files.push(self.files[0].clone()),
            8 => self.add_a_row(),
            9 => self.merge_two_cuts(file),
            _ => self.wait(),
        }
    }

    fn wait(&mut self) {
        let status = [Status::Completed, Status::Failed][self.roll(2)];
        self.server.end_open_transfers(|| status);
    }

    fn run_as_usual(&mut self, file: usize) {
        let (token, batch) = match self.habit {
            Habit::NamesTheBatch => (Token::Staff, Some("may".to_owned())),
            Habit::Careless => {
                let token = [Token::Staff, Token::Staff, Token::Customer][self.roll(3)];
                let batch = self.last_batch[token as usize].clone();
                (token, batch.filter(|_| self.roll(2) == 0))
            }
        };
        self.run(file, token, batch);
    }

    /// Copies some unpaid rows out of the result file, with or without their transactions' ids.
    fn cut(&mut self) {
        let (mut cut, keeps_ids) = (self.unpaid.clone(), self.roll(2) == 0);
        cut.retain(|_| self.roll(4) < 3);
        for (_, row) in &mut cut {
            row.transaction = row.transaction.filter(|_| keeps_ids);
        }
        if cut.is_empty() {
            return;
        }
        // Format 1 paid such a file as a batch of its own, and a new name still does.
        let is_true = cut.iter().all(|(debt, _)| {
            let forms = &self.debts[*debt];
            !self
                .server
                .payments()
                .any(|paid| forms.contains(&kind(paid)))
        });
        self.files.push(cut);
        if self.habit == Habit::Careless && !keeps_ids && is_true && self.roll(2) == 0 {
            let last = self.files.len() - 1;
            self.run(last, Token::Staff, Some(format!("retry-{last}")));
        }
    }

    /// Gathers the rows that name their transactions from a file and the last result, and runs them.
    fn merge_two_cuts(&mut self, file: usize) {
        let mut merged = [&self.files[file][..], &self.unpaid].concat();
        merged.retain(|(_, row)| row.transaction.is_some());
        self.files.push(merged);
        self.run_as_usual(self.files.len() - 1);
    }

    /// Changes any row, paid or not.
    fn edit(&mut self, file: usize) {
        if self.files[file].is_empty() {
            return;
        }
        let (line, change) = (self.roll(self.files[file].len()), self.roll(3));
        let fresh = 10 + self.debts.concat().len();
        let (debt, row) = &mut self.files[file][line];
        match (change, self.habit) {
            (1, Habit::NamesTheBatch) => {
                row.to = Payee::Account(Uuid::from_u128(fresh as u128 + 100).into())
            }
            (2, Habit::NamesTheBatch) => row.description = Some(format!("reworded {fresh}")),
            _ => row.amount = Amount::new(fresh as i64).unwrap(),
        }
        self.debts[*debt].push(kind(row));
    }

    /// Runs a file, and follows the advice of each refusal. Returns whether a run went through.
    fn run(&mut self, mut file: usize, mut token: Token, mut batch_id: Option<String>) -> bool {
        for attempt in 0..12 {
            if self.files[file].is_empty() {
                return false;
            }
            let numbered = self.files[file].iter().enumerate();
            let rows: Vec<_> = numbered
                .map(|(line, (_, row))| Payout {
                    line,
                    ..row.clone()
                })
                .collect();
            let choices = BatchOptions {
                batch_id: batch_id.clone(),
                pay_lookalikes: false,
            };
            let planner = File::new(&rows, format!("{file}.csv"), choices);
            let history = self.server.history_for(token);
            let shown: Vec<_> = (self.files[file].iter())
                .map(|(debt, row)| {
                    (
                        debt,
                        row.to.account_id().unwrap().0.as_u128(),
                        row.amount.minor_units(),
                        normalized_description(row),
                        row.transaction.map(|id| id.0.as_u128()),
                    )
                })
                .collect();
            self.log.push(format!(
                "{token:?} runs file {file} as {batch_id:?}: {shown:?}"
            ));
            let doubt = match planner.plan(&history) {
                Ok(plan) if plan.repeats_an_unread_transfer => {
                    (token, batch_id) = (Token::Staff, None);
                    continue;
                }
                Ok(plan) => {
                    self.pay(file, token, &plan);
                    return true;
                }
                Err(doubt) => doubt,
            };
            batch_id = planner.batch_among(&history.transfers).ok();
            match doubt {
                DuplicateRisk::NewOrEdited(alike) => {
                    batch_id = Some(alike[self.roll(alike.len())].1.origin.batch.clone());
                }
                DuplicateRisk::FitsSeveralBatches(batches) => {
                    batch_id = Some(batches[self.roll(batches.len())].to_owned());
                }
                DuplicateRisk::FromAnotherResult(batches) => batch_id = Some(batches[0].to_owned()),
                DuplicateRisk::FromSeveralRuns => file = 0,
                DuplicateRisk::PaidRowsMissing(_) if file != 0 && self.roll(2) == 0 => file = 0,
                DuplicateRisk::PaidRowsMissing(payments) if attempt < 3 => {
                    self.restore(file, payments)
                }
                // Among identical rows, putting one back can displace another.
                DuplicateRisk::PaidRowsMissing(_) => {
                    let is_own = |it: &&PastTransfer| {
                        it.counts() && Some(&it.origin.batch) == batch_id.as_ref()
                    };
                    self.restore(file, history.transfers.iter().filter(is_own).collect());
                }
                DuplicateRisk::PaidInAnotherBatch(alike) => {
                    for (line, _) in alike.iter().rev() {
                        self.files[file].remove(*line);
                    }
                }
                DuplicateRisk::PaidByStaff(_) => (token, batch_id) = (Token::Staff, None),
                DuplicateRisk::BeingPaidByStaff(_) => {
                    self.wait();
                    batch_id = planner.choices.batch_id;
                }
                DuplicateRisk::PaidByACustomer(_) => panic!("no stranger has paid"),
            }
        }
        false
    }

    /// Makes the file's rows match `payments`, by changing them back or putting them back.
    fn restore(&mut self, file: usize, payments: Vec<&PastTransfer>) {
        let debts = self.debts_paid().unwrap();
        for payment in payments {
            let debt = debts[&payment.id];
            self.files[file].retain(|(it, _)| *it != debt);
            self.files[file].push((debt, payment.payout.clone()));
        }
    }

    fn pay(&mut self, file: usize, token: Token, plan: &Plan) {
        use Status::{Completed, Failed, InProgress};
        self.unpaid.clear();
        self.server.now += TimeDelta::seconds(1);
        for ((debt, row), action) in self.files[file].clone().into_iter().zip(&plan.actions) {
            let Action::Send { key, .. } = action else {
                continue;
            };
            let fates = [
                Some(Completed),
                Some(Completed),
                Some(Failed),
                Some(Failed),
                Some(InProgress),
                None,
            ];
            let fate = fates[self.roll(fates.len())];
            let sent =
                fate.map(|status| self.server.accept(token, key, &plan.origin, &row, status));
            self.log
                .push(format!("  debt {debt} in {}: {fate:?}", plan.origin.batch));
            self.sent_for.resize(self.server.transfers.len(), debt);
            if sent.is_some() {
                self.last_batch[token as usize] = Some(plan.origin.batch.clone());
            }
            if sent.as_ref().is_none_or(|sent| !sent.counts()) {
                let transaction = sent.map(|sent| sent.id);
                self.unpaid.push((debt, Payout { transaction, ..row }));
            }
        }
    }

    /// Assigns each payment to a debt of its own. `None` means that some debt was paid twice.
    fn debts_paid(&self) -> Option<HashMap<SagaId, usize>> {
        let transfers = self.server.transfers.iter().map(|(_, transfer)| transfer);
        let payments = transfers.zip(self.sent_for.iter().copied());
        self.assign(&Vec::from_iter(payments.filter(|(it, _)| it.counts())), &[])
    }

    fn assign(
        &self,
        payments: &[(&PastTransfer, usize)],
        taken: &[usize],
    ) -> Option<HashMap<SagaId, usize>> {
        let Some(((payment, sent_for), rest)) = payments.split_first() else {
            return Some(HashMap::new());
        };
        let others = (0..self.debts.len()).filter(|debt| debt != sent_for);
        let fits = |debt: &usize| {
            !taken.contains(debt) && self.debts[*debt].contains(&kind(&payment.payout))
        };
        [*sent_for]
            .into_iter()
            .chain(others)
            .filter(fits)
            .find_map(|debt| {
                let mut assigned = self.assign(rest, &[taken, &[debt]].concat())?;
                assigned.insert(payment.id, debt);
                Some(assigned)
            })
    }

    fn work(&mut self) -> Result<(), TestCaseError> {
        while self.dice.len() > 0 {
            self.act();
            prop_assert!(self.debts_paid().is_some(), "{}", self.log.join("\n"));
        }
        Ok(())
    }
}

fn dice() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(any::<u8>(), 20..160)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), cases: 1500, ..Default::default() })]

    #[test]
    fn under_one_batch_id_each_debt_ends_paid_exactly_once(dice in dice()) {
        let mut clerk = Clerk::new(Habit::NamesTheBatch, dice);
        clerk.work()?;
        clerk.server.end_open_transfers(|| Status::Failed);
        let went_through = clerk.run(0, Token::Staff, Some("may".to_owned()));
        let is_all_paid = clerk.server.payments().count() == clerk.debts.len();
        prop_assert!(went_through && is_all_paid && clerk.debts_paid().is_some(), "{}", clerk.log.join("\n"));
    }

    #[test]
    fn no_series_of_cuts_edits_tokens_and_advice_pays_a_debt_twice(dice in dice()) {
        Clerk::new(Habit::Careless, dice).work()?;
    }
}
