//! The end-to-end tests. They are one binary, so that they link once and share a stack.

mod transfers;
