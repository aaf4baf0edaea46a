//! The pieces that pages are made of. Maud escapes all that is spliced in, and nothing here opts out.

pub mod chart;
mod directory;
pub mod errors;
pub mod format;
mod icons;
pub mod layout;
mod parts;

pub use directory::{
    Directory, account_marks, account_name, available, bank_details, is_customer,
    is_named_by_customer, is_suspense,
};
pub use icons::Icon;
pub use layout::{RefreshInterval, Screen, Section};
pub use parts::{
    Column, Tone, all_or_one_of, badge, card, empty, facts, heading, link_button, notice, pager,
    post_button, stat, table, tabs,
};
