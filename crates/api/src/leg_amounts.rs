//! Amounts that a request gives payee by payee, as in a capture or a refund of a split.

use std::ops::Range;

use remit_contracts::Amount;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LegAmount {
    /// Counts from 0 through the sources, then the destinations.
    pub leg: u8,
    pub amount: Amount,
}

/// How much of a transaction a request is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Portion {
    All,
    ProRata(Amount),
    ByLeg(Vec<LegAmount>),
}

/// Each message is shown after [the name of its field](Self::field).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LegAmountError {
    #[error("can't be given together with amount")]
    BesideAmount,
    #[error("must have an entry")]
    Empty,
    #[error("must be a destination's leg, which is {}", in_words(payees))]
    NotAPayee { index: usize, payees: Range<u8> },
    #[error("names a leg for the second time")]
    Repeated { index: usize },
    #[error("must be at most {most}")]
    TooMuch { index: usize, most: i64 },
}

impl Portion {
    pub fn new(
        amount: Option<Amount>,
        by_leg: Option<Vec<LegAmount>>,
    ) -> Result<Self, LegAmountError> {
        match (amount, by_leg) {
            (Some(_), Some(_)) => Err(LegAmountError::BesideAmount),
            (None, Some(legs)) if legs.is_empty() => Err(LegAmountError::Empty),
            (None, Some(legs)) => Ok(Self::ByLeg(legs)),
            (amount, None) => Ok(amount.into()),
        }
    }
}

impl From<Option<Amount>> for Portion {
    fn from(amount: Option<Amount>) -> Self {
        amount.map_or(Self::All, Self::ProRata)
    }
}

/// One amount for each payee, with 0 for those left out. The payees' legs count from `first`, and
/// `most` is each one's limit.
pub fn by_payee(asked: &[LegAmount], first: u8, most: &[i64]) -> Result<Vec<i64>, LegAmountError> {
    let payees = first..first + most.len() as u8;
    let mut parts = vec![0; most.len()];
    for (index, LegAmount { leg, amount }) in asked.iter().enumerate() {
        if !payees.contains(leg) {
            return Err(LegAmountError::NotAPayee { index, payees });
        }
        let place = usize::from(leg - first);
        if std::mem::replace(&mut parts[place], amount.minor_units()) != 0 {
            return Err(LegAmountError::Repeated { index });
        }
        let most = most[place];
        if amount.minor_units() > most {
            return Err(LegAmountError::TooMuch { index, most });
        }
    }
    Ok(parts)
}

impl LegAmountError {
    /// The path of the wrong value, in a request whose list is named `list`.
    pub fn field(&self, list: &str) -> String {
        match self {
            Self::BesideAmount | Self::Empty => list.to_owned(),
            Self::NotAPayee { index, .. } | Self::Repeated { index } => {
                format!("{list}[{index}].leg")
            }
            Self::TooMuch { index, .. } => format!("{list}[{index}].amount"),
        }
    }
}

fn in_words(payees: &Range<u8>) -> String {
    match payees.len() {
        1 => payees.start.to_string(),
        _ => format!("{} to {}", payees.start, payees.end - 1),
    }
}
