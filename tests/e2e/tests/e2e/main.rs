//! The end-to-end tests. They are one binary, so that they link once and share a stack.

#![allow(clippy::unwrap_used)]

mod accounts;
mod activity;
mod bad_input;
mod bulk;
mod captures;
mod console;
mod currencies;
mod encodings;
mod formats;
mod going_live;
mod guides;
mod hang_ups;
mod idempotency;
mod identity_provider;
mod lists;
mod logs;
mod observability;
mod open_work;
mod openapi;
mod operations;
mod parked;
mod payments;
mod permanent_records;
mod phases_in_sql;
mod provider_faults;
mod refunds;
mod repeated_messages;
mod roles;
mod runs;
mod second_stack;
mod server_defaults;
mod signatures;
mod slow_clients;
mod statements;
mod tokens;
mod tools;
mod transfers;
mod waiting;
mod webhooks;
mod what_moved;
mod who_chose;
