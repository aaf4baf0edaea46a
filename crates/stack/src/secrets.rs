//! The random secrets of one data folder, and the tokens signed with one of them.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;
use std::time::Duration;

use jsonwebtoken::{EncodingKey, Header};
use serde::{Deserialize, Serialize};

use crate::data_dir::{SECRETS_FILE, write_private_json};
use crate::error::Doing;
use crate::{Error, Result, Service};

#[derive(Serialize, Deserialize)]
pub(crate) struct Secrets {
    pub jwt: String,
    pub internal: String,
    pub provider_key: String,
    pub superuser_password: String,
    role_passwords: BTreeMap<String, String>,
    /// A folder of format 1 has none yet.
    #[serde(default)]
    pub seal_key: String,
}

impl Secrets {
    pub fn load_or_create(data_dir: &Path) -> Result<Self> {
        let secrets = match Self::load(data_dir) {
            Err(Error::NeverStarted(_)) => Self::generate(),
            Ok(earlier) if earlier.seal_key.is_empty() => Self {
                seal_key: random_hex(),
                ..earlier
            },
            loaded => return loaded,
        };
        write_private_json(&data_dir.join(SECRETS_FILE), &secrets)?;
        Ok(secrets)
    }

    pub fn role_password(&self, service: Service) -> &str {
        self.role_passwords
            .get(service.name())
            .map_or("", String::as_str)
    }

    fn load(data_dir: &Path) -> Result<Self> {
        let path = data_dir.join(SECRETS_FILE);
        let action = format!("read {}", path.display());
        match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Err(Error::NeverStarted(data_dir.to_owned()))
            }
            bytes => serde_json::from_slice(&bytes.doing(&action)?).doing(action),
        }
    }

    fn generate() -> Self {
        Self {
            jwt: random_hex(),
            internal: random_hex(),
            provider_key: format!("sk_test_{}", random_hex()),
            superuser_password: random_hex(),
            seal_key: random_hex(),
            role_passwords: Service::WITH_SCHEMA
                .map(|service| (service.name().to_owned(), random_hex()))
                .into(),
        }
    }
}

fn random_hex() -> String {
    let [high, low]: [u128; 2] = rand::random();
    format!("{high:032x}{low:032x}")
}

/// Signs the HS256 tokens that the services accept.
pub struct TokenSigner(EncodingKey);

impl TokenSigner {
    pub fn new(secret: &str) -> Result<Self> {
        Ok(Self(EncodingKey::from_secret(secret.as_bytes())?))
    }

    /// The signer of the stack that keeps its data in `data_dir`, whether or not it is running.
    pub fn of_data_dir(data_dir: &Path) -> Result<Self> {
        Self::new(&Secrets::load(data_dir)?.jwt)
    }

    pub fn sign(&self, role: &str, subject: &str, lifetime: Duration) -> Result<String> {
        let expiry = jsonwebtoken::get_current_timestamp().saturating_add(lifetime.as_secs());
        let claims = serde_json::json!({"sub": subject, "role": role, "exp": expiry});
        Ok(jsonwebtoken::encode(&Header::default(), &claims, &self.0)?)
    }
}
