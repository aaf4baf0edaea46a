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

/// Each role may change all that the ones before it may. For reading, see [`Role::reads_as`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    Customer,
    /// Reads all that an operator reads, and changes nothing.
    Viewer,
    Service,
    Operator,
}

impl Role {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Customer => "customer",
            Self::Viewer => "viewer",
            Self::Service => "service",
            Self::Operator => "operator",
        }
    }

    pub fn reads_as(self, least: Self) -> bool {
        self == Self::Viewer || self >= least
    }

    pub fn acts_as(self, least: Self) -> bool {
        self != Self::Viewer && self >= least
    }
}

impl std::str::FromStr for Role {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::deserialize(StrDeserializer::<Error>::new(name))
            .map_err(|_| format!("{name:?} is not one of customer, viewer, service and operator"))
    }
}

/// Any authenticated caller.
#[derive(Clone, Debug)]
pub struct Caller {
    pub subject: String,
    pub role: Role,
    pub(crate) traceparent: Option<String>,
}

/// A `service` or `operator` caller, or on a GET a `viewer`.
pub struct Staff(pub Caller);

/// An `operator` caller, or on a GET a `viewer`.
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

    /// A card payment's client secret lets its holder act on that payment at the provider.
    pub fn may_hold_secrets(&self) -> bool {
        self.role.acts_as(Role::Customer)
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
        let is_allowed = match parts.method.is_safe() {
            true => caller.role.reads_as(role),
            false => caller.role.acts_as(role),
        };
        if !is_allowed {
            let has = caller.role.as_str();
            return Err(Problem::forbidden(match caller.role {
                Role::Viewer => "the role viewer can't change anything".to_owned(),
                _ => format!("this needs the role {needed}, and the token has {has}"),
            }));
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
