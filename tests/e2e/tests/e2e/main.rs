//! The end-to-end tests. They are one binary, so that they link once and share a stack.

mod accounts;
mod bad_input;
mod bulk;
mod captures;
mod guides;
mod hang_ups;
mod idempotency;
mod identity_provider;
mod lists;
mod logs;
mod openapi;
mod operations;
mod parked;
mod payments;
mod provider_faults;
mod refunds;
mod repeated_messages;
mod roles;
mod second_stack;
mod statements;
mod tokens;
mod transfers;
mod waiting;
mod webhooks;
