//! A real Prometheus, run with the files in `infra/observability`.

use std::{fs, path::PathBuf};

use remit_e2e::{Caller, Remit, eventually};
use serde_json::Value;
use tokio::process::Command;
use yaml_rust2::{Yaml, YamlLoader};

use crate::tools::repository;

pub fn infra(name: &str) -> PathBuf {
    repository().join("infra/observability").join(name)
}

pub fn yaml(path: PathBuf) -> Yaml {
    YamlLoader::load_from_str(&fs::read_to_string(path).unwrap())
        .unwrap()
        .remove(0)
}

/// The scraped containers and their ports.
pub fn targets() -> Vec<(String, String)> {
    let jobs = yaml(infra("prometheus.yml"))["scrape_configs"].clone();
    let target = |job: Yaml| {
        let lookup = &job["dns_sd_configs"][0];
        let host = lookup["names"][0].as_str().unwrap();
        (
            host.to_owned(),
            lookup["port"].as_i64().unwrap().to_string(),
        )
    };
    jobs.into_iter().map(target).collect()
}

pub struct Prometheus(Caller);

impl Prometheus {
    /// It ends with the stack.
    pub async fn start(remit: &Remit) -> Self {
        let stack = remit.stack();
        let mut config = fs::read_to_string(infra("prometheus.yml")).unwrap();
        config = config.replace("15s", "1s");
        for (host, port) in targets() {
            let lookup = format!("dns_sd_configs: [{{ names: [{host}], port: {port},");
            let address = stack.metrics_addresses()[&host];
            // The rest of the line becomes a comment.
            let fixed = format!("static_configs: [{{ targets: ['{address}'] }}] #");
            config = config.replace(&lookup, &fixed);
        }
        fs::write(stack.data_dir().join("prometheus.yml"), config).unwrap();
        fs::copy(infra("alerts.yml"), stack.data_dir().join("alerts.yml")).unwrap();

        let address = stack.spare_address().unwrap();
        let mut command = Command::new("prometheus");
        command
            .current_dir(stack.data_dir())
            .args([
                "--config.file=prometheus.yml",
                "--storage.tsdb.path=prometheus",
            ])
            .args([
                "--log.level=error",
                &format!("--web.listen-address={address}"),
            ]);
        stack.spawn(&mut command).unwrap();

        let prometheus = Self(remit.anonymous().at(format!("http://{address}")));
        prometheus.wait_for("sum(up) == 4").await;
        prometheus
    }

    /// Waits until `query` has a result that is a number, and answers with the first.
    pub async fn wait_for(&self, query: &str) -> f64 {
        let path = format!(
            "/query?{}",
            serde_urlencoded::to_string([("query", query)]).unwrap()
        );
        eventually(query, async || {
            let reply = self
                .0
                .get(&path)
                .try_send()
                .await
                .map_err(|error| error.to_string())?;
            assert_ne!(reply.body["errorType"], "bad_data", "{reply:?}");
            let series = reply.body["data"]["result"]
                .as_array()
                .into_iter()
                .flatten();
            let mut values = series.filter_map(|series| series["value"][1].as_str()?.parse().ok());
            values
                .find(|value: &f64| value.is_finite())
                .ok_or(reply.text.clone())
        })
        .await
    }

    /// The alert rules, as Prometheus has loaded them.
    pub async fn rules(&self) -> Vec<Value> {
        let groups = self.0.get("/rules").await.expect(200)["data"]["groups"].take();
        let groups = groups.as_array().unwrap().iter();
        groups
            .flat_map(|group| group["rules"].as_array().unwrap().clone())
            .collect()
    }
}
