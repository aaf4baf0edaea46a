//! Reading `REMIT_*` variables. Each can also name a file, as `REMIT_*_FILE`, for secrets.

use std::{env, fmt::Display, fs, num::NonZeroU32, str::FromStr, time::Duration};

const SHORTEST_SECRET: usize = 32;

/// Never holds a setting's value, which may be a secret.
#[derive(Debug, thiserror::Error)]
#[error("{name} {problem}")]
pub struct SettingError {
    name: String,
    problem: String,
}

impl SettingError {
    pub fn new(name: &str, problem: impl Display) -> Self {
        Self {
            name: name.to_owned(),
            problem: problem.to_string(),
        }
    }

    pub fn invalid(name: &str, cause: impl Display) -> Self {
        Self::new(name, format_args!("is not valid: {cause}"))
    }

    pub fn missing(name: &str) -> Self {
        Self::new(name, "must be set")
    }
}

/// An empty variable or file counts as unset, as Compose and Kubernetes templates expect.
pub fn optional<T: FromStr<Err: Display>>(name: &str) -> Result<Option<T>, SettingError> {
    let file_name = format!("{name}_FILE");
    let text = match (variable(name)?, variable(&file_name)?) {
        (None, None) => return Ok(None),
        (Some(text), None) => text,
        (None, Some(path)) => fs::read_to_string(&path).map_err(|cause| {
            SettingError::new(&file_name, format_args!("names {path}: {cause}"))
        })?,
        (Some(_), Some(_)) => {
            return Err(SettingError::new(
                name,
                format_args!("and {file_name} are both set"),
            ));
        }
    };
    let value = Some(text.trim())
        .filter(|text| !text.is_empty())
        .map(str::parse);
    value
        .transpose()
        .map_err(|cause| SettingError::invalid(name, cause))
}

pub fn required<T: FromStr<Err: Display>>(name: &str) -> Result<T, SettingError> {
    optional(name)?.ok_or_else(|| SettingError::missing(name))
}

pub fn or<T: FromStr<Err: Display>>(name: &str, default: T) -> Result<T, SettingError> {
    Ok(optional(name)?.unwrap_or(default))
}

/// A count of at least one.
pub fn count(name: &str, default: u32) -> Result<u32, SettingError> {
    Ok(optional(name)?.map_or(default, NonZeroU32::get))
}

pub fn seconds(name: &str, default: u32) -> Result<Duration, SettingError> {
    Ok(Duration::from_secs(count(name, default)?.into()))
}

/// The secret in `name`, then the one in `name_PREVIOUS`, which is set during a rotation.
pub fn secrets(name: &str) -> Result<Vec<String>, SettingError> {
    let mut secrets = Vec::new();
    for name in [name, &format!("{name}_PREVIOUS")] {
        match optional::<String>(name)? {
            Some(secret) if secret.len() >= SHORTEST_SECRET => secrets.push(secret),
            Some(_) => {
                let problem = format!("must be at least {SHORTEST_SECRET} characters long");
                return Err(SettingError::new(name, problem));
            }
            None => break,
        }
    }
    Ok(secrets)
}

fn variable(name: &str) -> Result<Option<String>, SettingError> {
    match env::var(name) {
        Ok(text) => Ok(Some(text).filter(|text| !text.trim().is_empty())),
        Err(env::VarError::NotPresent) => Ok(None),
        Err(env::VarError::NotUnicode(_)) => Err(SettingError::invalid(name, "it isn't UTF-8")),
    }
}
