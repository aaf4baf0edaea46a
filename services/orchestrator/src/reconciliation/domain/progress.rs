//! What a run covers, and how far it has got. It is stored after every page, so that any replica
//! can go on from there.

use chrono::TimeDelta;
use remit_api::Checked;
use remit_contracts::{
    AccountId, SagaId, Timestamp,
    inspection::{LedgerPlace, SealMark},
};
use remit_provider::{Kind, ReturnKind};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

/// Sorts before every real id.
const BEFORE_ALL: SagaId = SagaId(Uuid::nil());
/// Stripe says that a refund can fail for up to 30 days after it was made.
const REFUNDS_CAN_FAIL_FOR: TimeDelta = TimeDelta::days(35);
/// Answering a dispute takes up to three weeks, and the bank's decision up to three months more.
const DISPUTES_CAN_BE_WON_FOR: TimeDelta = TimeDelta::days(180);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// The run covers what has happened between these two.
    pub since: Timestamp,
    pub started_at: Timestamp,
    pub checked: Checked,
    pub stage: Stage,
    /// The newest seal that an earlier run saw. Remembered here, it shows if the ledger's seals
    /// were removed so that changed postings would be sealed again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub known_seal: Option<SealMark>,
    /// The newest seal that this run saw.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub newest_seal: Option<SealMark>,
    /// Whether `known_seal` was gone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacks_known_seal: bool,
}

/// In the order that they run. The provider is last, so that its outage hides nothing else.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    Books,
    /// The seals, and then the trial balance's checkpoints, that end after this time.
    Seals {
        after: Timestamp,
    },
    Checkpoints {
        after: Timestamp,
    },
    Accounts(LedgerPlace),
    /// Transactions from before `since` that an earlier run found open.
    Rechecks {
        after: SagaId,
    },
    Transactions {
        after: SagaId,
    },
    Contradictions {
        after: SagaId,
    },
    /// What the provider lists, against our calls.
    ProviderObjects {
        kind: Kind,
        after: Option<String>,
    },
    /// Our calls whose objects were not in those lists.
    ProviderCalls {
        after: SagaId,
    },
    /// Disputes, and refunds that we did not ask for, against our reversals.
    CardReturns {
        kind: ReturnKind,
        after: Option<String>,
    },
    Done,
}

impl Progress {
    pub fn begin(since: Timestamp, now: Timestamp) -> Self {
        Self {
            since,
            started_at: now,
            checked: Checked::default(),
            stage: Stage::Books,
            known_seal: None,
            newest_seal: None,
            lacks_known_seal: false,
        }
    }

    /// Where the next `recent` run starts. If this run did not finish or left a discrepancy
    /// unrepaired, its period is covered again, so that a discrepancy is reported until it is dealt
    /// with.
    pub fn covered_until(&self, is_clean: bool, overlap: TimeDelta) -> Timestamp {
        match is_clean && self.stage == Stage::Done {
            true => self.started_at - overlap,
            false => self.since,
        }
    }

    /// The seal that the next run looks for. One that was gone stays it, until that is acknowledged.
    pub fn seal_to_remember(&self, is_clean: bool) -> Option<SealMark> {
        let moves_on = !self.lacks_known_seal || (is_clean && self.stage == Stage::Done);
        match self.stage != Stage::Books && moves_on {
            true => self.newest_seal.clone(),
            false => self.known_seal.clone(),
        }
    }

    pub fn covers_all_of_history(&self) -> bool {
        self.since == Timestamp::UNIX_EPOCH
    }

    pub fn first_id(&self) -> SagaId {
        SagaId::first_at(self.since)
    }

    pub fn provider_since(&self, kind: Kind) -> Timestamp {
        match kind {
            Kind::Refund => self.since.min(self.started_at - REFUNDS_CAN_FAIL_FOR),
            Kind::Payment | Kind::Transfer => self.since,
        }
    }

    pub fn returns_since(&self, kind: ReturnKind) -> Timestamp {
        match kind {
            ReturnKind::Dispute => self.since.min(self.started_at - DISPUTES_CAN_BE_WON_FOR),
            ReturnKind::Refund => self.provider_since(Kind::Refund),
        }
    }

    /// Goes on to the stage's next page if it has one, and else to the next stage.
    pub fn turn_page(&mut self, next_page: Option<Stage>) {
        let listing = |kind| Stage::ProviderObjects { kind, after: None };
        let returns = |kind| Stage::CardReturns { kind, after: None };
        self.stage = next_page.unwrap_or_else(|| match self.stage {
            Stage::Books => Stage::Seals { after: self.since },
            Stage::Seals { .. } => Stage::Checkpoints { after: self.since },
            Stage::Checkpoints { .. } => Stage::Accounts(LedgerPlace {
                account_id: AccountId(Uuid::nil()),
                after_entry: None,
            }),
            Stage::Accounts(_) => Stage::Rechecks { after: BEFORE_ALL },
            Stage::Rechecks { .. } => Stage::Transactions {
                after: self.first_id(),
            },
            Stage::Transactions { .. } => Stage::Contradictions { after: BEFORE_ALL },
            Stage::Contradictions { .. } => listing(Kind::Payment),
            Stage::ProviderObjects { kind, .. } => match kind {
                Kind::Payment => listing(Kind::Refund),
                Kind::Refund => listing(Kind::Transfer),
                Kind::Transfer => Stage::ProviderCalls { after: BEFORE_ALL },
            },
            Stage::ProviderCalls { .. } => returns(ReturnKind::Dispute),
            Stage::CardReturns { kind, .. } => match kind {
                ReturnKind::Dispute => returns(ReturnKind::Refund),
                ReturnKind::Refund => Stage::Done,
            },
            Stage::Done => Stage::Done,
        });
    }
}
