//! Who is calling. A handler states the least role that it needs by the extractor that it takes.

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, HeaderName, request::Parts},
};
use remit_contracts::{ErrorCode, Origin, ledger::AccountKind};
use serde::{
    Deserialize,
    de::value::{Error, StrDeserializer},
};

use crate::Problem;

/// On the answer to a GET: the role that the token gave.
pub const ROLE_HEADER: HeaderName = HeaderName::from_static("remit-role");

/// Each role may do all that the ones before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Customer,
    Service,
    Operator,
}

impl Role {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Customer => "customer",
            Self::Service => "service",
            Self::Operator => "operator",
        }
    }
}

impl std::str::FromStr for Role {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::deserialize(StrDeserializer::<Error>::new(name))
            .map_err(|_| format!("{name:?} is not one of customer, service and operator"))
    }
}

/// Any authenticated caller.
#[derive(Clone, Debug)]
pub struct Caller {
    pub subject: String,
    pub role: Role,
    pub(crate) traceparent: Option<String>,
}

/// A `service` or `operator` caller.
pub struct Staff(pub Caller);

pub struct Operator(pub Caller);

impl Caller {
    /// The caller's subject if it is a customer, who may see only its own resources.
    pub fn customer(&self) -> Option<&str> {
        (self.role == Role::Customer).then_some(&self.subject)
    }

    pub fn may_see(&self, owner: Option<&str>) -> bool {
        self.customer().is_none() || self.customer() == owner
    }

    /// An internal account is for staff alone, whoever its owner is.
    pub fn may_see_account(&self, owner: Option<&str>, kind: AccountKind) -> bool {
        self.may_see(owner.filter(|_| kind == AccountKind::Customer))
    }

    pub fn actor(&self) -> String {
        format!("{}:{}", self.role.as_str(), self.subject)
    }

    pub fn origin(&self) -> Origin {
        Origin {
            actor: self.actor(),
            traceparent: self.traceparent.clone(),
        }
    }

    fn at_least(parts: &Parts, role: Role, needed: &str) -> Result<Self, Problem> {
        let caller = parts.extensions.get::<Self>().cloned();
        let caller =
            caller.ok_or_else(|| Problem::new(ErrorCode::Unauthenticated, "a token is needed"))?;
        if caller.role < role {
            let has = caller.role.as_str();
            let detail = format!("this needs the role {needed}, and the token has {has}");
            return Err(Problem::forbidden(detail));
        }
        Ok(caller)
    }
}

/// A malformed header is ignored, as the W3C recommendation asks.
pub(crate) fn traceparent(headers: &HeaderMap) -> Option<String> {
    let header = headers.get("traceparent")?.to_str().ok()?;
    let is_hex = |part: &str| part.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f'));
    let lengths = header
        .split('-')
        .map(|part| is_hex(part).then_some(part.len()));
    lengths
        .eq([2, 32, 16, 2].map(Some))
        .then(|| header.to_owned())
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Self::at_least(parts, Role::Customer, "customer")
    }
}

impl<S: Sync> FromRequestParts<S> for Staff {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Caller::at_least(parts, Role::Service, "service or operator").map(Self)
    }
}

impl<S: Sync> FromRequestParts<S> for Operator {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Caller::at_least(parts, Role::Operator, "operator").map(Self)
    }
}
