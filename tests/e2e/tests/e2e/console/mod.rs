//! The web console: in real Chromium, and on the wire.

mod backstage;
mod browser;
mod wire;
