//! The states that the seeds are meant to reach. A run that reaches none of them proves nothing.

use std::fmt;

use remit_contracts::{FailureCode, SagaSnapshot, SagaType, Status};
use strum::{EnumCount, IntoStaticStr, VariantArray};

use crate::world::World;

#[derive(Clone, Copy, Debug, EnumCount, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum CoveragePoint {
    TransferCompleted,
    TransferFailed,
    TopupCompleted,
    TopupFailed,
    WithdrawalCompleted,
    WithdrawalFailed,
    PaymentCompleted,
    PaymentFailed,
    RefundCompleted,
    RefundFailed,
    ReversalCompleted,
    ReversalFailed,
    ExchangeCompleted,
    ExchangeFailed,

    InsufficientFunds,
    AccountNotFound,
    AccountFrozen,
    AccountClosed,
    CurrencyMismatch,
    BalanceLimitExceeded,
    ProviderDeclined,
    BankRejected,
    Canceled,
    HoldExpired,
    TimedOut,

    SameMessageSkipped,
    SameIntentUnderANewId,
    ReserveMetItsTombstone,
    WipeLostAMessage,
    CrashBeforeCommit,
    CrashBeforePublishing,
    CrashBeforeClearingTheOutbox,
    ClockJumpedAhead,
    ClockWentBack,
    CommandSentAgain,
    RequestAnnouncedAgain,
    DebitUnansweredPastTheTimeout,
    PrunedSagaGotAMessage,
    StaleSnapshotIgnored,

    RunApplied,
    RunRolledBack,
    RunMissedItsDeadline,
    AppliedRunRepeatedPastItsDeadline,
    RefusedRunRepeatedAfterATopup,
    CancelRacedARun,
    CancelCameAfterARunsDebit,
    ReleaseOvertookARun,
    FreezeOvertookARun,
    SettingChangedMidFlight,

    DebitUndone,
    CaptureUndone,
    PayoutReversed,
    ProviderActedUnseen,
    AuthorizedAfterBeingGivenUp,
    ProviderNeededAPerson,

    PartialCapture,
    CaptureOrCancelRejected,
    RefundToSeveralSources,
    SecondRefundAccepted,
    RefundRefusedForTheCap,
    RefundAheadOfTheProjection,

    SplitRolledBack,
    SplitCapturedInPart,
    PayeeLeftOutOfACapture,
    RefundFromSeveralPayees,
    RefundByLeg,
    CardTopupRefunded,
    Chargeback,
    Reinstatement,
    DebtMade,
    DebtRepaid,
    HoldCapturedDespiteADebt,
    FrozenAccountForced,
    CustomerAuthenticated,
    CanceledWhileAwaitingTheCustomer,
    CustomerNeverAnswered,

    RefundStepParked,
    LaterCreditParked,
    TwoLegsParked,
    ResumedByAnUnfreeze,
    ResumedByItsTimer,
    RetriedWhileParked,
    PaidToTheOperatorsChoice,
    ResolveLostItsRace,

    CanceledBeforeAwaitingTheBank,
    CanceledWhileAwaitingTheBank,
    CancelCameAfterTheFile,
    UnsentFileVoided,
    SentFileVoided,
    OnePaymentVoided,
    VoidRefused,
    BankOutcomeSentAgain,

    BankBookedAWithdrawal,
    BatchBookedWithDetails,
    BareTotal,
    BareTotalWithTheRejected,
    BareTotalWithoutTheRejected,
    TotalSplitLater,
    ReturnReversedAWithdrawal,
    ReturnedLessCharges,
    ReturnMetAReversalByHand,
    BounceCanceledOut,
    ToppedUpByReference,
    EqualPaymentsWithBankReferences,
    EqualPaymentsWithoutBankReferences,
    BankTookACharge,
    RefusedEntryWentToSuspense,

    DocumentUploadedTwice,
    DocumentReadFromBytes,
    StatementInBothFormats,
    OverlappingStatements,
    SeveralStatementsOnOneDay,
    StatementsOutOfOrder,
    MissingStatementNoticed,
    DoubtWasADuplicate,
    DoubtWasAnotherPayment,
    EntryAssigned,
}

/// What one seed has reached.
#[derive(Clone, Copy, Default)]
pub struct Coverage(u128);

const _: () = assert!(CoveragePoint::COUNT <= u128::BITS as usize);

impl Coverage {
    pub fn add(&mut self, point: CoveragePoint) {
        self.0 |= 1 << point as u32;
    }

    pub fn add_if(&mut self, is_seen: bool, point: CoveragePoint) {
        if is_seen {
            self.add(point);
        }
    }

    pub fn add_ending(&mut self, snapshot: &SagaSnapshot) {
        use CoveragePoint::*;

        let (completed, failed) = match snapshot.kind {
            SagaType::Transfer => (TransferCompleted, TransferFailed),
            SagaType::Topup => (TopupCompleted, TopupFailed),
            SagaType::Withdrawal => (WithdrawalCompleted, WithdrawalFailed),
            SagaType::Payment => (PaymentCompleted, PaymentFailed),
            SagaType::Refund => (RefundCompleted, RefundFailed),
            SagaType::Reversal => (ReversalCompleted, ReversalFailed),
            SagaType::Exchange => (ExchangeCompleted, ExchangeFailed),
        };
        self.add_if(snapshot.status == Status::Completed, completed);
        let Some(failure) = &snapshot.failure else {
            return;
        };
        self.add(failed);
        self.add(match failure.code {
            FailureCode::InsufficientFunds => InsufficientFunds,
            FailureCode::AccountNotFound => AccountNotFound,
            FailureCode::AccountFrozen => AccountFrozen,
            FailureCode::AccountClosed => AccountClosed,
            FailureCode::CurrencyMismatch => CurrencyMismatch,
            FailureCode::BalanceLimitExceeded => BalanceLimitExceeded,
            FailureCode::ProviderDeclined => ProviderDeclined,
            FailureCode::BankRejected => BankRejected,
            FailureCode::Canceled => Canceled,
            FailureCode::HoldExpired => HoldExpired,
            FailureCode::TimedOut => TimedOut,
            code @ (FailureCode::LedgerConflict | FailureCode::ProviderUnsettled) => {
                panic!("{code} must never fail a saga")
            }
        });
    }
}

/// What many seeds have reached.
pub struct Tally {
    pub seeds: u64,
    sagas: u64,
    events: u64,
    seeds_with: [u64; CoveragePoint::COUNT],
}

impl Default for Tally {
    fn default() -> Self {
        Self {
            seeds: 0,
            sagas: 0,
            events: 0,
            seeds_with: [0; CoveragePoint::COUNT],
        }
    }
}

impl Tally {
    pub(crate) fn count(&mut self, world: &World) {
        self.seeds += 1;
        self.sagas += world.orchestrator.sagas().count() as u64;
        self.events += world.events_run;
        for (bit, seeds) in self.seeds_with.iter_mut().enumerate() {
            *seeds += (world.coverage.0 >> bit) as u64 & 1;
        }
    }

    pub fn seeds_with(&self, point: CoveragePoint) -> u64 {
        self.seeds_with[point as usize]
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{:>9}  reached", "seeds")?;
        for point in CoveragePoint::VARIANTS {
            let name = <&str>::from(point).replace('_', " ");
            writeln!(formatter, "{:>9}  {name}", self.seeds_with(*point))?;
        }
        let (seeds, sagas, events) = (self.seeds, self.sagas, self.events);
        write!(
            formatter,
            "\n{seeds} seeds, {sagas} sagas, {events} events."
        )
    }
}
