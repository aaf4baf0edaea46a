//! What is wrong with the services, with each cause shown once however many of them report it.

use remit_api::SystemStatus;

use super::{
    item::{Item, item},
    services::{cannot_reach_kafka, tone},
};
use crate::console::view::{Tone, format::sentence};

pub fn items(status: &SystemStatus) -> Vec<Item> {
    let mut items = Vec::new();
    let is_kafka_down = status.services.iter().all(cannot_reach_kafka);
    if is_kafka_down {
        items.push(kafka_outage(status));
    }
    let is_news = |problem: &&String| {
        !is_kafka_down
            || !(is_from_kafka(problem) || problem.starts_with("the outbox has not drained"))
    };

    let mut reporters: Vec<(&String, Vec<&str>)> = Vec::new();
    for service in &status.services {
        let problems = service.problems.iter().filter(is_news);
        if tone(service) == Tone::Bad {
            let title = format!("The {} service is {}", service.name, service.health);
            let problems: Vec<_> = problems.map(|problem| sentence(problem)).collect();
            items.push(item(Tone::Bad, title, problems.join(" "), None));
            continue;
        }
        for problem in problems {
            match reporters.iter_mut().find(|(known, _)| *known == problem) {
                Some((_, names)) => names.push(service.name.as_str()),
                None => reporters.push((problem, vec![service.name.as_str()])),
            }
        }
    }
    for (problem, names) in reporters {
        let detail = match names.as_slice() {
            [others @ .., last] if !others.is_empty() => {
                format!(
                    "The {} and {last} services are degraded.",
                    others.join(", ")
                )
            }
            only => format!("The {} service is degraded.", only.concat()),
        };
        let title = sentence(problem);
        let stops_all_money = problem.contains("the database takes no writes");
        items.push(item(
            if stops_all_money {
                Tone::Bad
            } else {
                Tone::Warning
            },
            title.trim_end_matches('.'),
            detail,
            None,
        ));
    }
    items
}

fn kafka_outage(status: &SystemStatus) -> Item {
    let problems = || status.services.iter().flat_map(|it| &it.problems);
    let (title, until, cause) = match problems().find(|it| it.contains("is missing, or hidden")) {
        Some(cause) => ("Kafka lacks Remit's topics", "they exist", Some(cause)),
        None => (
            "Kafka can't be reached",
            "it is back",
            problems().find(|it| is_from_kafka(it)),
        ),
    };
    let cause = cause.map(|cause| sentence(cause)).unwrap_or_default();
    let detail = format!("Requests are stored, and their money moves once {until}. {cause}");
    item(Tone::Bad, title, detail, None)
}

/// Whether a Kafka consumer reported the problem, or the probe that measures its lag.
fn is_from_kafka(problem: &str) -> bool {
    problem.starts_with("kafka ") || problem.starts_with("can't ask Kafka")
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn status_of(services: &[Value]) -> SystemStatus {
        let status = json!({"health": "degraded", "checked_at": "2026-01-01T00:00:00Z", "services": services});
        serde_json::from_value(status).unwrap()
    }

    fn told(lag: Value, problems: &[&str]) -> Vec<String> {
        let services = ["account", "transaction", "orchestrator"].map(|name| {
            json!({"name": name, "health": "degraded", "problems": problems, "consumers": [{"topic": "t", "lag": lag}]})
        });
        let status = status_of(&services);
        (items(&status).iter().map(|item| item.row().into_string())).collect()
    }

    #[test]
    fn a_kafka_outage_is_told_first_and_once() {
        let problems = [
            "the clock is 3600 s ahead of the database's",
            "kafka saga.events: Connection refused",
            "the outbox has not drained for 9 s",
            "can't ask Kafka about saga.events: BrokerTransportFailure",
        ];
        let [kafka, clock] = told(Value::Null, &problems).try_into().unwrap();
        assert!(kafka.contains("Kafka can't be reached") && kafka.contains("Connection refused"));
        assert!(clock.contains("The clock is 3600 s ahead"), "{clock}");
        assert!(clock.contains("The account, transaction and orchestrator services are degraded."));
    }

    #[test]
    fn missing_topics_are_not_told_as_a_kafka_that_will_come_back() {
        let problems = [
            "can't ask Kafka about saga.events: UnknownTopicOrPartition",
            "kafka saga.events: the topic saga.events is missing, or hidden by an ACL",
        ];
        let [told] = told(Value::Null, &problems).try_into().unwrap();
        assert!(told.contains("Kafka lacks Remit's topics"), "{told}");
    }

    #[test]
    fn a_database_that_takes_no_writes_is_as_bad_as_an_outage() {
        let full = "the database takes no writes, because its disk is full";
        let service =
            json!({"name": "account", "health": "degraded", "problems": [full], "consumers": []});
        let status = status_of(&[service]);
        let row = items(&status)[0].row().into_string();
        assert!(row.starts_with(r#"<li class="bad">"#), "{row}");
    }

    #[test]
    fn a_stalled_outbox_is_not_blamed_on_a_kafka_that_answers() {
        let [stall] = told(json!(0), &["the outbox has not drained for 9 s"])
            .try_into()
            .unwrap();
        assert!(
            stall.contains("The outbox has not drained for 9 s"),
            "{stall}"
        );
    }
}
