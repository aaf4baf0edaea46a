//! Conversations with a saga.
