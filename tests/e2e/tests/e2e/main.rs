//! The end-to-end tests. They are one binary, so that they link once and share a stack.

#![allow(clippy::unwrap_used)]

mod accounts;
mod bad_input;
mod bulk;
mod captures;
mod console;
mod going_live;
mod guides;
mod hang_ups;
mod idempotency;
mod identity_provider;
mod lists;
mod logs;
mod observability;
mod openapi;
mod operations;
mod parked;
mod payments;
mod provider_faults;
mod refunds;
mod repeated_messages;
mod roles;
mod second_stack;
mod server_defaults;
mod statements;
mod tokens;
mod tools;
mod transfers;
mod waiting;
mod webhooks;
