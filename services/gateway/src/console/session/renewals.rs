//! Renews a session's token shortly before it expires.
//!
//! Many providers take a refresh token once, and treat its second use as theft. A person's tabs all
//! send the same one, and a browser can drop the answer that carries the next. So each renewal runs
//! once and to its end, and all who ask within a minute get its result.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::{
    FutureExt,
    future::{BoxFuture, OptionFuture, Shared},
};
use parking_lot::Mutex;
use remit_runtime::now;

use super::{
    Renewal, Session, Sessions,
    identity_provider::{IdentityProvider, outage, refused},
};
use crate::console::{error::ApiResult, person::Person};

const SECONDS_AHEAD: i64 = 60;
const KEPT_FOR: Duration = Duration::from_secs(60);
/// Anyone can send a made-up cookie, and each costs a call to the provider.
const MOST_AT_ONCE: usize = 200;

type Outcome = Shared<BoxFuture<'static, ApiResult<Session>>>;

#[derive(Clone, Default)]
pub struct Renewals(Arc<Mutex<HashMap<Renewal, Recent>>>);

struct Recent {
    began: Instant,
    outcome: Outcome,
    has_signed_out: bool,
}

impl Renewal {
    pub fn of(person: &Person, refresh_token: String) -> Self {
        let seconds_left = person.expires_at.saturating_sub(now().timestamp());
        let ahead = (seconds_left / 2).clamp(0, SECONDS_AHEAD);
        Self {
            refresh_token,
            due_at: person.expires_at.saturating_sub(ahead),
        }
    }
}

impl Renewals {
    /// Keeps a renewal that crosses a sign-out from bringing the session back. Returns the refresh
    /// token that is now the session's.
    pub async fn end(&self, renewal: Renewal) -> String {
        let mut under_way = None;
        for (renewed, recent) in self.0.lock().iter_mut() {
            let result = recent
                .outcome
                .peek()
                .and_then(|it| it.as_ref().ok()?.renewal.as_ref());
            recent.has_signed_out |= *renewed == renewal || result == Some(&renewal);
            if *renewed == renewal {
                under_way = Some(recent.outcome.clone());
            }
        }
        let next = OptionFuture::from(under_way).await;
        next.and_then(|next| next.ok()?.renewal)
            .unwrap_or(renewal)
            .refresh_token
    }
}

impl Sessions {
    /// `None` if the session goes on as it is.
    pub async fn renew_if_due(&self, session: &Session) -> ApiResult<Option<Session>> {
        let (Some(provider), Some(renewal)) = (&self.provider, &session.renewal) else {
            return Ok(None);
        };
        if now().timestamp() < renewal.due_at {
            return Ok(None);
        }
        let renewed = async { self.renew_once(provider, session, renewal)?.await };
        match renewed.await {
            Err(error) if error.is_outage() && now().timestamp() < session.person.expires_at => {
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Fails if the person has signed out while `session` was being renewed.
    pub fn check_not_signed_out(&self, session: &Session) -> ApiResult<()> {
        let all = self.renewals.0.lock();
        match session
            .renewal
            .as_ref()
            .and_then(|renewal| all.get(renewal))
        {
            Some(recent) if recent.has_signed_out => Err(refused("you have signed out")),
            _ => Ok(()),
        }
    }

    fn renew_once(
        &self,
        provider: &Arc<IdentityProvider>,
        session: &Session,
        renewal: &Renewal,
    ) -> ApiResult<Outcome> {
        self.check_not_signed_out(session)?;
        let mut all = self.renewals.0.lock();
        all.retain(|_, it| {
            it.began.elapsed() < KEPT_FOR && !matches!(it.outcome.peek(), Some(Err(_)))
        });
        if let Some(recent) = all.get(renewal) {
            return Ok(recent.outcome.clone());
        }
        if all
            .values()
            .filter(|it| it.outcome.peek().is_none())
            .count()
            >= MOST_AT_ONCE
        {
            return Err(outage("too many sessions are waiting for it"));
        }
        let (person, refresh_token) = (session.person.clone(), renewal.refresh_token.clone());
        let renew = self
            .clone()
            .renew(Arc::clone(provider), person, refresh_token);
        let outcome = renew.boxed().shared();
        tokio::spawn(outcome.clone());
        let recent = Recent {
            began: Instant::now(),
            outcome: outcome.clone(),
            has_signed_out: false,
        };
        all.insert(renewal.clone(), recent);
        Ok(outcome)
    }

    async fn renew(
        self,
        provider: Arc<IdentityProvider>,
        before: Person,
        refresh_token: String,
    ) -> ApiResult<Session> {
        let tokens = provider.refresh(&refresh_token).await?;
        let person = match self.verify(&tokens.access_token).await {
            // The old refresh token is used up, so the new one must reach the browser.
            Err(error) if error.is_outage() => Person::with_role(&tokens.access_token, before.role)
                .ok_or_else(|| refused("the renewed token can't be read"))?,
            verdict => verdict?,
        };
        let renewal = Renewal::of(&person, tokens.refresh_token.unwrap_or(refresh_token));
        Ok(Session {
            person,
            renewal: Some(renewal),
        })
    }
}
