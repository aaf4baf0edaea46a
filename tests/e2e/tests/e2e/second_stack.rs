//! One stack for the tests that need other settings than the shared one has, or that stop a service.

use remit_e2e::{Options, Service, Spare, without_seals};

use crate::identity_provider::{AUDIENCE, IDENTITY_PROVIDER, ISSUER};

pub static SECOND_STACK: Spare = Spare::new(|| {
    without_seals(Options::temporary())
        .without_provider()
        .replicas(Service::Transaction, 2)
        .env_for_all("REMIT_DATABASE_POOL_SIZE", "2")
        .env_for_all("REMIT_EVENT_RETENTION_SECONDS", "3600")
        .env_for_all("REMIT_PRUNE_INTERVAL_SECONDS", "1")
        .env_for_all("REMIT_LOG", "trace")
        .env_for_all("REMIT_JWKS_URL", &IDENTITY_PROVIDER.jwks_url)
        .env_for_all("REMIT_JWT_ISSUER", ISSUER)
        .env_for_all("REMIT_JWT_AUDIENCE", AUDIENCE)
});
