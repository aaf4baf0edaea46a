//! How the whole system is doing. All parts are probed in parallel with a short timeout, so that
//! the route still responds when one is down, and shows which.

use axum::{Json, extract::State};
use remit_api::{Health, SystemStatus};
use remit_contracts::Service;
use remit_web::Operator;

use super::{probe::promptly, services, work};
use crate::App;

/// Read the system's status
///
/// It answers within a few seconds, also when Kafka, a database or another service is down.
#[utoipa::path(get, path = "/status", tag = "Operations", responses(
    (status = 200, description = "Each service, and the work that is open", body = SystemStatus),
))]
pub async fn get_status(State(app): State<App>, _: Operator) -> Json<SystemStatus> {
    let checked_at = remit_runtime::now();
    let (account, mut transaction, mut orchestrator, projection, work) = tokio::join!(
        services::read(&app, Service::Account),
        services::read(&app, Service::Transaction),
        services::read(&app, Service::Orchestrator),
        promptly(work::read_projection(&app, checked_at)),
        promptly(work::read(&app, checked_at)),
    );

    let (projection, unstarted) = projection.ok().unzip();
    services::add_projection(&mut transaction, projection);
    let (sagas, dead_letters, reconciliation) = match work {
        Ok(work) => {
            if work.contradictions > 0 {
                services::degrade(
                    &mut orchestrator,
                    format!(
                        "replies that contradict their sagas, for the next reconciliation to list: {}",
                        work.contradictions
                    ),
                );
            }
            let sagas = work::including_unstarted(work.sagas, unstarted.flatten());
            (Some(sagas), Some(work.dead_letters), work.reconciliation)
        }
        Err(error) => {
            services::degrade(&mut orchestrator, format!("can't read the sagas: {error}"));
            (None, None, None)
        }
    };

    let services = vec![account, transaction, orchestrator];
    Json(SystemStatus {
        health: match services.iter().all(|service| service.health == Health::Ok) {
            true => Health::Ok.into(),
            false => Health::Degraded.into(),
        },
        checked_at,
        services,
        sagas,
        dead_letters,
        reconciliation,
    })
}
