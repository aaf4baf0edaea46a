//! `REMIT_DATABASE_URL`. Like libpq's URLs, and unlike sqlx's, it can name several hosts.

use sqlx::{ConnectOptions, postgres::PgConnectOptions};
use url::Url;

use super::ca_bundle::CaBundle;

/// The spellings that sqlx takes.
const CA_FILE_KEYS: [&str; 3] = ["sslrootcert", "ssl-root-cert", "ssl-ca"];

pub struct DatabaseUrl {
    /// One for each host, in the URL's order.
    pub hosts: Vec<PgConnectOptions>,
    pub ca_bundle: Option<CaBundle>,
}

impl std::str::FromStr for DatabaseUrl {
    type Err = sqlx::Error;

    fn from_str(text: &str) -> sqlx::Result<Self> {
        let mut urls = Vec::new();
        for text in split_authority(text) {
            let url =
                Url::parse(&text).map_err(|error| sqlx::Error::Configuration(error.into()))?;
            urls.extend(split_query(&url)?);
        }
        let parameter = |keys: &[&str], variable: &str| {
            let mut pairs = urls.iter().flat_map(Url::query_pairs);
            let value = pairs.find(|(key, _)| keys.contains(&&**key));
            (value.map(|(_, value)| value.into_owned())).or_else(|| std::env::var(variable).ok())
        };
        let ca_bundle = parameter(&CA_FILE_KEYS, "PGSSLROOTCERT").map(|file| CaBundle {
            file: file.into(),
            address: parameter(&["hostaddr"], "PGHOSTADDR"),
        });
        Ok(Self {
            hosts: urls
                .iter()
                .map(PgConnectOptions::from_url)
                .collect::<Result<_, _>>()?,
            ca_bundle,
        })
    }
}

/// `postgres://user@a:1,b:2/db` gives one URL for `a:1` and one for `b:2`.
fn split_authority(url: &str) -> Vec<String> {
    let Some((scheme, rest)) = url.split_once("://") else {
        return vec![url.to_owned()];
    };
    let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let (user, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    let url_of = |host: &str| format!("{scheme}://{user}{}{tail}", host.trim());
    hosts.split(',').map(url_of).collect()
}

/// `?host=a,b&port=1,2` likewise. One port stands for every host.
fn split_query(url: &Url) -> sqlx::Result<Vec<Url>> {
    let (mut hosts, mut ports, mut others) = (Vec::new(), Vec::new(), Vec::new());
    let list = |value: &str| Vec::from_iter(value.split(',').map(str::to_owned));
    for (key, value) in url.query_pairs() {
        match &*key {
            "host" => hosts = list(&value),
            "port" => ports = list(&value),
            // A service always looks for the host that takes writes.
            "target_session_attrs" => {}
            _ => others.push((key, value)),
        }
    }
    if ports.len() > 1 && ports.len() != hosts.len() {
        let problem = "`port` must list one port, or one for each name in `host`";
        return Err(sqlx::Error::Configuration(problem.into()));
    }
    let url_of = |index: usize| {
        let mut url = url.clone();
        (url.query_pairs_mut().clear().extend_pairs(&others))
            .extend_pairs(hosts.get(index).map(|host| ("host", host)))
            .extend_pairs((ports.get(index).or(ports.first())).map(|port| ("port", port)));
        url
    };
    Ok((0..hosts.len().max(1)).map(url_of).collect())
}

#[cfg(test)]
mod tests {
    use super::DatabaseUrl;

    fn hosts(url: &str) -> Vec<String> {
        let url: DatabaseUrl = url.parse().unwrap();
        let describe = |it: &sqlx::postgres::PgConnectOptions| {
            assert_eq!(
                (it.get_username(), it.get_database()),
                ("me", Some("remit"))
            );
            format!("{}:{}", it.get_host(), it.get_port())
        };
        url.hosts.iter().map(describe).collect()
    }

    #[test]
    fn hosts_are_listed_in_either_of_libpqs_ways() {
        for url in [
            "postgres://me:a,b%40c@a:1,b:2/remit?target_session_attrs=read-write",
            "postgresql://me@unused/remit?host=a,b&port=1,2",
            "postgres:///remit?user=me&host=a,b&port=1,2&options=-c%20x%3D1,2",
        ] {
            assert_eq!(hosts(url), ["a:1", "b:2"], "{url}");
        }
        assert_eq!(hosts("postgres://me@a,b/remit?port=7"), ["a:7", "b:7"]);
        assert_eq!(hosts("postgres://me:x,y@a:1/remit"), ["a:1"]);
        assert_eq!(hosts("postgres://me@[::1]:1,[::2]:2/remit").len(), 2);
    }

    #[test]
    fn a_bad_url_is_refused_without_its_password() {
        for (url, cause) in [
            (
                "postgres://me:hunter2@a/remit?host=a,b,c&port=1,2",
                "one for each",
            ),
            ("postgres://me:hunter2@a:1,b:x/remit", "invalid port"),
            ("postgres://me:hunter2@a:1,/remit", "empty host"),
        ] {
            let error = url.parse::<DatabaseUrl>().err().unwrap().to_string();
            assert!(
                error.contains(cause) && !error.contains("hunter2"),
                "{error}"
            );
        }
    }
}
