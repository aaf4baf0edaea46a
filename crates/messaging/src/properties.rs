//! The librdkafka properties that the user sets: `REMIT_KAFKA_SASL_USERNAME` sets `sasl.username`,
//! and so on.

use std::collections::{BTreeMap, BTreeSet};

use rdkafka::{ClientConfig, error::KafkaError, types::RDKafkaConfRes};
use remit_runtime::settings::{self, SettingError};

const PREFIX: &str = "REMIT_KAFKA_";
const NOT_PROPERTIES: [&str; 2] = ["REMIT_KAFKA_BROKERS", "REMIT_KAFKA_PREFIX"];

/// Other names of properties that Remit sets. If both names were set, either might win.
const ALIASES: [(&str, &str); 7] = [
    ("compression.codec", "compression.type"),
    ("delivery.timeout.ms", "message.timeout.ms"),
    ("max.in.flight", "max.in.flight.requests.per.connection"),
    ("metadata.broker.list", "bootstrap.servers"),
    ("queue.buffering.max.ms", "linger.ms"),
    ("request.required.acks", "acks"),
    ("auto.commit.enable", "enable.auto.commit"),
];

pub(crate) type Properties = BTreeMap<String, String>;

pub(crate) fn from_settings() -> Result<Properties, SettingError> {
    let variables = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    let names: BTreeSet<_> = (variables.filter(|name| name.starts_with(PREFIX)))
        .map(setting_of)
        .filter(|name| !NOT_PROPERTIES.contains(&name.as_str()))
        .collect();
    let mut properties = Properties::new();
    for name in names {
        let property = property_of(&name);
        if !exists(&property) {
            // No error, since Kubernetes sets such variables for a Service named `remit-kafka`.
            tracing::warn!(
                name,
                "ignoring a variable that names no librdkafka property"
            );
        } else if let Some(value) = settings::optional::<String>(&name)? {
            check(&property, &value).map_err(|cause| SettingError::invalid(&name, cause))?;
            properties.insert(property, value);
        }
    }
    Ok(properties)
}

/// `NAME_FILE` gives the setting `NAME`, unless the property's own name ends in `.file`.
fn setting_of(variable: String) -> String {
    match variable.strip_suffix("_FILE") {
        Some(name) if name.starts_with(PREFIX) && !exists(&property_of(&variable)) => name.into(),
        _ => variable,
    }
}

/// Two underscores stand for one, as in Confluent's images.
fn property_of(setting: &str) -> String {
    let words = setting.trim_start_matches(PREFIX).to_lowercase();
    let property = words.replace('_', ".").replace("..", "_");
    // librdkafka also takes a topic's properties after `topic.`.
    let of_a_topic = property.strip_prefix("topic.").filter(|rest| exists(rest));
    let property = of_a_topic.unwrap_or(&property).to_owned();
    let alias = ALIASES.iter().find(|(alias, _)| *alias == property);
    alias.map_or(property, |(_, usual)| (*usual).to_owned())
}

fn exists(property: &str) -> bool {
    !matches!(
        ClientConfig::new().set(property, "").create_native_config(),
        Err(KafkaError::ClientConfig(
            RDKafkaConfRes::RD_KAFKA_CONF_UNKNOWN,
            ..
        ))
    )
}

fn check(property: &str, value: &str) -> Result<(), String> {
    if let Some(reason) = why_fixed(property, &value.to_lowercase()) {
        return Err(reason.to_owned());
    }
    match ClientConfig::new()
        .set(property, value)
        .create_native_config()
    {
        Ok(_) => Ok(()),
        // The whole error would repeat the value, which may be a secret.
        Err(KafkaError::ClientConfig(_, cause, ..)) => Err(cause),
        Err(_) => Err("it has a NUL".to_owned()),
    }
}

fn why_fixed(property: &str, value: &str) -> Option<&'static str> {
    Some(match (property, value) {
        ("acks", "all" | "-1")
        | ("auto.offset.reset", "earliest")
        | ("enable.auto.commit", "true")
        | ("enable.auto.offset.store", "false")
        | ("group.protocol", "classic") => return None,
        ("acks", _) => "it must be `all`, or a broker that fails can lose messages",
        ("auto.offset.reset", _) => "it must be `earliest`, or a consumer can skip messages",
        ("enable.auto.commit" | "enable.auto.offset.store", _) => {
            "Remit commits an offset itself, once Postgres has the message's effect"
        }
        ("delivery.report.only.error" | "transactional.id", _) => {
            "the outbox must learn of each delivery, outside a Kafka transaction"
        }
        ("group.protocol", _) => {
            "it must be `classic`, so that a restarted replica rejoins at once"
        }
        ("bootstrap.servers", _) => "use REMIT_KAFKA_BROKERS",
        ("group.id", _) => "use REMIT_KAFKA_PREFIX",
        ("group.instance.id", _) => "use REMIT_INSTANCE_ID",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn property(variable: &str) -> String {
        property_of(&setting_of(format!("{PREFIX}{variable}")))
    }

    #[test]
    fn a_variable_names_its_property() {
        for (variable, expected) in [
            ("SASL_PASSWORD", "sasl.password"),
            ("SASL_PASSWORD_FILE", "sasl.password"),
            (
                "SASL_OAUTHBEARER_ASSERTION_FILE",
                "sasl.oauthbearer.assertion.file",
            ),
            ("COMPRESSION_CODEC", "compression.type"),
            ("LOG__LEVEL", "log_level"),
            (
                "TOPIC_METADATA_REFRESH_SPARSE",
                "topic.metadata.refresh.sparse",
            ),
        ] {
            assert_eq!(property(variable), expected);
            assert!(exists(expected), "{expected}");
        }
        assert!(!exists(&property("SERVICE_HOST")));
        assert!(
            ALIASES
                .iter()
                .all(|(alias, usual)| exists(alias) && exists(usual))
        );
    }

    #[test]
    fn every_codec_and_oidc_are_built_in() {
        let features = "gzip,snappy,lz4,zstd,sasl_scram,sasl_oauthbearer,oidc";
        assert_eq!(check("builtin.features", features), Ok(()));
        assert!(check("builtin.features", "sasl_gssapi").is_err());
    }

    #[test]
    fn a_value_that_is_wrong_or_could_lose_messages_is_refused() {
        assert_eq!(check("acks", "ALL"), Ok(()));
        for (variable, value, cause) in [
            ("COMPRESSION_TYPE", "zip", "Invalid value"),
            ("ACKS", "1", "lose messages"),
            ("REQUEST_REQUIRED_ACKS", "0", "lose messages"),
            ("AUTO_OFFSET_RESET", "latest", "skip messages"),
            ("TOPIC_AUTO_OFFSET_RESET", "latest", "skip messages"),
            ("TOPIC_REQUEST_REQUIRED_ACKS", "0", "lose messages"),
            (
                "ENABLE_AUTO_OFFSET_STORE",
                "true",
                "commits an offset itself",
            ),
        ] {
            let refusal = check(&property(variable), value).unwrap_err();
            assert!(refusal.contains(cause), "{refusal}");
        }
    }
}
