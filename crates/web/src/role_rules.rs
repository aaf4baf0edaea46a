//! Which role a token's claims give. Each identity provider has its own claim and names for that.

use std::{collections::HashMap, str::FromStr};

use remit_runtime::settings::{self, SettingError};
use serde_json::{Map, Value};

use crate::Role;

pub(crate) type Claims = Map<String, Value>;

const OWN_CLAIM: &str = "role";

#[derive(Default)]
pub(crate) struct RoleRules {
    claim: Option<String>,
    map: Option<RoleMap>,
    default: Option<Role>,
}

struct RoleMap(HashMap<String, Role>);

impl FromStr for RoleMap {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut map = HashMap::new();
        for pair in text.split(',').map(str::trim).filter(|it| !it.is_empty()) {
            let (value, role) = (pair.rsplit_once('='))
                .map(|(value, role)| (value.trim(), role.trim()))
                .filter(|(value, _)| !value.is_empty())
                .ok_or_else(|| format!("{pair:?} must look like VALUE=ROLE"))?;
            if map.insert(value.to_owned(), role.parse()?).is_some() {
                return Err(format!("it maps {value:?} twice"));
            }
        }
        Ok(Self(map))
    }
}

impl RoleRules {
    pub fn from_settings() -> Result<Self, SettingError> {
        Ok(Self {
            claim: settings::optional("REMIT_JWT_ROLE_CLAIM")?,
            map: settings::optional("REMIT_JWT_ROLE_MAP")?,
            default: settings::optional("REMIT_JWT_DEFAULT_ROLE")?,
        })
    }

    /// The highest role that the claim gives, or why there is none.
    pub fn role_of(&self, claims: &Claims, has_shared_secret: bool) -> Result<Role, String> {
        let own_role = || claims.get(OWN_CLAIM)?.as_str()?.parse().ok();
        if self.claim.is_none() && self.map.is_none() && self.default.is_none() {
            let rule = "the token needs a `role` of customer, viewer, service or operator";
            return own_role().ok_or_else(|| rule.to_owned());
        }
        let claim = self.claim.as_deref().unwrap_or(OWN_CLAIM);
        // A token from `remit token`, or one that a backend signs likewise, has no issuer and
        // means the same under any rules.
        let is_remits_own = has_shared_secret
            && !claims.contains_key("iss")
            && (claim == OWN_CLAIM || find(claims, claim).is_none());
        if is_remits_own && let Some(role) = own_role() {
            return Ok(role);
        }
        let roles = texts_of(claims, claim).filter_map(|value| match &self.map {
            Some(RoleMap(map)) => map.get(value).copied(),
            None => value.parse().ok(),
        });
        (roles.max().or(self.default))
            .ok_or_else(|| format!("the token has nothing in `{claim}` that gives it a role"))
    }
}

/// The strings in a claim that holds one, or an array. `name` is the claim's whole name, which can
/// have dots, or else a dotted path.
pub(crate) fn texts_of<'c>(
    claims: &'c Claims,
    name: &str,
) -> impl Iterator<Item = &'c str> + use<'c> {
    let values = match find(claims, name) {
        Some(Value::Array(values)) => values.as_slice(),
        Some(value) => std::slice::from_ref(value),
        None => &[],
    };
    values.iter().filter_map(Value::as_str)
}

/// Each step of a path can have dots too, as a Keycloak client's id often does.
fn find<'c>(object: &'c Claims, path: &str) -> Option<&'c Value> {
    object.get(path).or_else(|| {
        path.match_indices('.')
            .find_map(|(dot, _)| find(object.get(&path[..dot])?.as_object()?, &path[dot + 1..]))
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::Role::{Customer, Operator, Service};

    fn rules(claim: &str, map: &str, default: Option<Role>) -> RoleRules {
        RoleRules {
            claim: Some(claim.to_owned()).filter(|it| !it.is_empty()),
            map: (!map.is_empty()).then(|| map.parse().unwrap()),
            default,
        }
    }

    fn role(rules: &RoleRules, claims: Value) -> Option<Role> {
        rules.role_of(claims.as_object().unwrap(), false).ok()
    }

    #[test]
    fn without_rules_only_a_top_level_string_counts() {
        let none = RoleRules::default();
        assert_eq!(role(&none, json!({"role": "service"})), Some(Service));
        assert_eq!(role(&none, json!({"role": ["service"]})), None);
        assert_eq!(role(&none, json!({"roles": "service"})), None);
    }

    #[test]
    fn a_whole_name_comes_before_a_path() {
        let both =
            json!({"a.b": "customer", "a": {"b": "operator", "app.example": {"c": "service"}}});
        assert_eq!(role(&rules("a.b", "", None), both.clone()), Some(Customer));
        assert_eq!(
            role(&rules("a.app.example.c", "", None), both.clone()),
            Some(Service)
        );
        assert_eq!(role(&rules("a", "", None), both), None);
    }

    #[test]
    fn with_a_map_only_mapped_values_count_and_the_highest_wins() {
        let rules = rules("groups", "shop = service, cn=admins=operator,", None);
        let of = |groups: Value| role(&rules, json!({"groups": groups, "role": "operator"}));
        assert_eq!(of(json!(["shop", 7, "cn=admins", "other"])), Some(Operator));
        assert_eq!(of(json!("shop")), Some(Service));
        assert_eq!(of(json!(["operator", "Shop"])), None);
    }

    #[test]
    fn the_default_is_for_a_token_that_gives_no_role() {
        let rules = rules("roles", "", Some(Service));
        assert_eq!(role(&rules, json!({})), Some(Service));
        assert_eq!(role(&rules, json!({"roles": ["admin"]})), Some(Service));
        assert_eq!(role(&rules, json!({"roles": ["customer"]})), Some(Customer));
    }

    #[test]
    fn only_a_token_as_remit_makes_it_is_exempt_from_the_rules() {
        let rules = rules("", "admin=operator", Some(Customer));
        let of =
            |claims: &Value, has_secret| rules.role_of(claims.as_object().unwrap(), has_secret);
        let mut claims = json!({"sub": "me", "exp": 1, "role": "operator"});
        assert_eq!(of(&claims, true), Ok(Operator));
        assert_eq!(of(&claims, false), Ok(Customer));
        claims["iss"] = json!("https://id.example");
        assert_eq!(of(&claims, true), Ok(Customer));
    }

    #[test]
    fn a_map_that_is_mistyped_is_refused() {
        for (map, cause) in [
            ("admins", "VALUE=ROLE"),
            ("=operator", "VALUE=ROLE"),
            ("admins=root", "\"root\" is not one of"),
            ("a=service,a=operator", "twice"),
        ] {
            let refusal = map.parse::<RoleMap>().err().unwrap();
            assert!(refusal.contains(cause), "{refusal}");
        }
    }
}
