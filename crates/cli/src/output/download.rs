//! A file that the server streams, on standard output.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::pin::pin;

use anyhow::{Context, Result};
use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};

use super::say;

/// A file or a pipe gets the server's bytes. A terminal gets them a line at a time, with control
/// characters escaped.
pub async fn print_download(pieces: impl Stream<Item = remit_client::Result<Bytes>>) -> Result<()> {
    let mut pieces = pin!(pieces);
    let mut unfinished_line = Vec::new();
    while let Some(piece) = pieces.try_next().await? {
        if io::stdout().is_terminal() {
            unfinished_line.extend(piece);
            if let Some(end) = unfinished_line.iter().rposition(|byte| *byte == b'\n') {
                let lines: Vec<_> = unfinished_line.drain(..=end).collect();
                String::from_utf8_lossy(&lines).lines().for_each(say);
            }
            continue;
        }
        match io::stdout().write_all(&piece) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            written => written.context("could not write the download")?,
        }
    }
    Ok(())
}
