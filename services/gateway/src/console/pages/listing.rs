//! Paging and filtering that the list pages share.

pub const ROWS_PER_PAGE: &str = "25";

/// The query of a list that is filtered by status at most.
#[derive(Default, serde::Deserialize)]
#[serde(default)]
pub struct Listing {
    pub status: String,
    pub cursor: String,
}

impl Listing {
    pub fn filters(&self) -> [(&str, &str); 1] {
        [("status", &self.status)]
    }

    pub fn query(&self) -> [(&str, &str); 3] {
        [
            ("status", &self.status),
            ("cursor", &self.cursor),
            ("limit", ROWS_PER_PAGE),
        ]
    }
}
