//! Every object in memory, indexed so that no request has to scan the history.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use crate::{
    errors::ApiError,
    objects::{Intent, IntentStatus, Kind, Object, RefundStatus},
    params::invalid,
};

#[derive(Default)]
pub struct Catalog {
    /// In order of creation. The indexes below hold positions in it, ascending.
    objects: Vec<Object>,
    by_id: HashMap<String, usize>,
    by_group: HashMap<(Kind, Option<String>), Vec<usize>>,
    by_saga: HashMap<String, Vec<usize>>,
    totals: Totals,
}

/// Sums by currency code, in upper case.
#[derive(Clone, Default, Serialize)]
pub struct Totals(BTreeMap<String, Sums>);

#[derive(Clone, Default, Serialize)]
struct Sums {
    authorized: i64,
    captured: i64,
    refunded: i64,
    refunds_pending: i64,
    transferred: i64,
    disputed: i64,
}

pub struct Listing {
    pub kind: Kind,
    pub group: Option<String>,
    pub created: std::ops::Range<i64>,
    pub starting_after: Option<String>,
    pub ending_before: Option<String>,
    pub limit: usize,
}

impl Catalog {
    pub fn put(&mut self, object: Object) {
        self.totals.add(&object, 1);
        if let Some(&position) = self.by_id.get(&object.head().id) {
            let before = std::mem::replace(&mut self.objects[position], object);
            self.totals.add(&before, -1);
            return;
        }
        let position = self.objects.len();
        self.by_id.insert(object.head().id.clone(), position);
        let own_groups = object.groups().into_iter().map(|it| Some(it.to_owned()));
        for group in own_groups.chain([None]) {
            self.by_group
                .entry((object.kind(), group))
                .or_default()
                .push(position);
        }
        if let Some(saga_id) = object.head().saga_id() {
            self.by_saga
                .entry(saga_id.to_owned())
                .or_default()
                .push(position);
        }
        self.objects.push(object);
    }

    pub fn get(&self, id: &str) -> Option<&Object> {
        self.by_id.get(id).map(|&position| &self.objects[position])
    }

    pub fn intent(&self, id: &str) -> Option<&Intent> {
        match self.get(id)? {
            Object::PaymentIntent(intent) => Some(intent),
            _ => None,
        }
    }

    /// `param` is the parameter that names the intent.
    pub fn captured(&self, id: &str, param: &str) -> Result<&Intent, ApiError> {
        match self.intent(id) {
            Some(intent) if intent.status == IntentStatus::Succeeded => Ok(intent),
            Some(_) => Err(invalid(param, "has no captured charge")),
            None => Err(ApiError::no_such("payment_intent", id, param)),
        }
    }

    pub fn in_group(&self, kind: Kind, group: &str) -> impl Iterator<Item = &Object> {
        let positions = self.positions(kind, Some(group)).iter();
        positions.map(|&position| &self.objects[position])
    }

    /// How much of a payment is refunded or being refunded.
    pub fn refunded(&self, intent_id: &str) -> i64 {
        let amounts = self
            .in_group(Kind::Refund, intent_id)
            .map(|object| match object {
                Object::Refund(refund) if refund.status != RefundStatus::Failed => {
                    refund.head.amount
                }
                _ => 0,
            });
        amounts.sum()
    }

    pub fn of_saga(&self, saga_id: &str) -> Vec<&Object> {
        let positions = self.by_saga.get(saga_id).into_iter().flatten();
        positions.map(|&position| &self.objects[position]).collect()
    }

    pub fn captured_in(&self, currency: &str) -> impl Iterator<Item = &Intent> {
        self.objects.iter().filter_map(move |object| match object {
            Object::PaymentIntent(it) if it.amount_received > 0 && it.head.currency == currency => {
                Some(it)
            }
            _ => None,
        })
    }

    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    pub fn newest_created(&self) -> i64 {
        self.objects
            .last()
            .map_or(0, |object| object.head().created)
    }

    /// One page, newest first, and whether there is more in the direction of paging.
    pub fn list(&self, listing: &Listing) -> Result<(Vec<&Object>, bool), ApiError> {
        let all = self.positions(listing.kind, listing.group.as_deref());
        let count_before =
            |time: i64| all.partition_point(|&it| self.objects[it].head().created < time);
        let cursor = |id: &str, param| match self.by_id.get(id) {
            Some(&position) if self.objects[position].kind() == listing.kind => Ok(position),
            _ => Err(ApiError::no_such(listing.kind.name(), id, param)),
        };

        let mut start = count_before(listing.created.start);
        let mut end = count_before(listing.created.end);
        if let Some(id) = &listing.starting_after {
            let cursor = cursor(id, "starting_after")?;
            end = end.min(all.partition_point(|&it| it < cursor));
        }
        if let Some(id) = &listing.ending_before {
            let cursor = cursor(id, "ending_before")?;
            start = start.max(all.partition_point(|&it| it <= cursor));
        }
        let matching = all.get(start..end).unwrap_or_default();
        let size = matching.len().min(listing.limit);
        let page = match listing.ending_before {
            Some(_) => &matching[..size],
            None => &matching[matching.len() - size..],
        };
        let objects = page.iter().rev().map(|&position| &self.objects[position]);
        Ok((objects.collect(), matching.len() > size))
    }

    fn positions(&self, kind: Kind, group: Option<&str>) -> &[usize] {
        let positions = self.by_group.get(&(kind, group.map(str::to_owned)));
        positions.map_or(&[], Vec::as_slice)
    }
}

impl Totals {
    pub fn of(objects: &[&Object]) -> Self {
        let mut totals = Self::default();
        for object in objects {
            totals.add(object, 1);
        }
        totals
    }

    fn add(&mut self, object: &Object, sign: i64) {
        let head = object.head();
        let sums = self
            .0
            .entry(head.currency.to_ascii_uppercase())
            .or_default();
        match object {
            Object::PaymentIntent(intent) => {
                sums.authorized += sign * intent.amount_capturable;
                sums.captured += sign * intent.amount_received;
            }
            Object::Refund(refund) => match refund.status {
                RefundStatus::Pending => sums.refunds_pending += sign * head.amount,
                RefundStatus::Succeeded => sums.refunded += sign * head.amount,
                RefundStatus::Failed => {}
            },
            Object::Transfer(_) => sums.transferred += sign * head.amount,
            Object::Dispute(dispute) if dispute.status.has_withdrawn_funds() => {
                sums.disputed += sign * head.amount;
            }
            Object::Dispute(_) => {}
        }
    }
}
