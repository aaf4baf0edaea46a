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
    future::{BoxFuture, Shared},
};
use parking_lot::Mutex;
use remit_runtime::now;

use super::{
    Renewal, Session, Sessions,
    identity_provider::{IdentityProvider, refused},
};
use crate::console::{error::ApiResult, person::Person};

const SECONDS_AHEAD: i64 = 60;
const KEPT_FOR: Duration = Duration::from_secs(60);
/// Anyone can send a made-up cookie, so past this many a result is not kept.
const MOST_KEPT: usize = 1000;

type Outcome = Shared<BoxFuture<'static, ApiResult<Session>>>;

#[derive(Clone, Default)]
pub struct Renewals(Arc<Mutex<HashMap<Renewal, (Instant, Outcome)>>>);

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

impl Sessions {
    /// `None` if the session goes on as it is.
    pub async fn renew_if_due(&self, session: &Session) -> ApiResult<Option<Session>> {
        let (Some(provider), Some(renewal)) = (&self.provider, &session.renewal) else {
            return Ok(None);
        };
        if now().timestamp() < renewal.due_at {
            return Ok(None);
        }
        match self.renew_once(provider, session, renewal).await {
            Err(error) if error.is_outage() && now().timestamp() < session.person.expires_at => {
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    fn renew_once(
        &self,
        provider: &Arc<IdentityProvider>,
        session: &Session,
        renewal: &Renewal,
    ) -> Outcome {
        let mut recent = self.renewals.0.lock();
        recent.retain(|_, (began, outcome)| {
            let can_be_retried = matches!(outcome.peek(), Some(Err(error)) if error.is_outage());
            began.elapsed() < KEPT_FOR && !can_be_retried
        });
        if let Some((_, outcome)) = recent.get(renewal) {
            return outcome.clone();
        }
        let (person, refresh_token) = (session.person.clone(), renewal.refresh_token.clone());
        let renew = self
            .clone()
            .renew(Arc::clone(provider), person, refresh_token);
        let outcome = renew.boxed().shared();
        tokio::spawn(outcome.clone());
        if recent.len() < MOST_KEPT {
            recent.insert(renewal.clone(), (Instant::now(), outcome.clone()));
        }
        outcome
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
