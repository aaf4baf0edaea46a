//! The rules for changing an account's names, metadata and overdraft limit.

use remit_api::{Account, AccountStatus, Name, UpdateAccount};

use super::{StatusError, account::check_version};

/// The first field of the request that only staff may change.
pub fn staff_only_field(request: &UpdateAccount) -> Option<&'static str> {
    let fields = [
        ("display_name", request.display_name.is_some()),
        ("external_id", request.external_id.is_some()),
        ("overdraft_limit", request.overdraft_limit.is_some()),
    ];
    (fields.into_iter()).find_map(|(field, is_given)| is_given.then_some(field))
}

/// The account after the request, and the fields that differ. With none, the version stays too.
pub fn update(
    before: &Account,
    request: &UpdateAccount,
) -> Result<(Account, Vec<String>), StatusError> {
    check_version(request.expected_version, before.version)?;
    let text = |asked: &Option<Option<Name>>, now: &Option<String>| {
        (asked.clone()).map_or_else(|| now.clone(), |text| text.map(String::from))
    };
    let metadata = request.metadata.clone().map(|it| it.unwrap_or_default().0);
    let overdraft_limit = (request.overdraft_limit).map_or(before.overdraft_limit, |it| it.get());
    let mut after = Account {
        name: text(&request.name, &before.name),
        display_name: text(&request.display_name, &before.display_name),
        external_id: text(&request.external_id, &before.external_id),
        metadata: metadata.unwrap_or_else(|| before.metadata.clone()),
        overdraft_limit,
        available: before.balance - before.reserved + overdraft_limit,
        ..before.clone()
    };

    let is_new_limit = overdraft_limit != before.overdraft_limit;
    #[rustfmt::skip]
    let fields = [
        // Its name, whether it has changed, and whether it is now cleared.
        ("name", after.name != before.name, after.name.is_none()),
        ("display_name", after.display_name != before.display_name, after.display_name.is_none()),
        ("external_id", after.external_id != before.external_id, after.external_id.is_none()),
        ("metadata", after.metadata != before.metadata, after.metadata.is_empty()),
        ("overdraft_limit", is_new_limit, false),
    ];
    let changed = Vec::from_iter(
        fields
            .into_iter()
            .filter(|(_, has_changed, _)| *has_changed),
    );
    let only_clears = changed.iter().all(|(_, _, is_cleared)| *is_cleared);
    if before.status == AccountStatus::Closed && !only_clears {
        return Err(StatusError::Closed);
    }
    if is_new_limit && after.available < 0 {
        return Err(StatusError::OverdraftInUse(
            before.reserved - before.balance,
        ));
    }
    after.version += i64::from(!changed.is_empty());
    Ok((
        after,
        changed
            .iter()
            .map(|(field, ..)| (*field).to_owned())
            .collect(),
    ))
}
