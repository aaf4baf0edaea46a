//! Everything that reaches the terminal passes through here, so no text can send it escape codes. A
//! closed pipe is no error: `remit up | head` must keep the stack running.

mod confirm;
mod download;
mod table;
mod verbatim;

use std::fmt::{Display, Write as _};
use std::io::{self, IsTerminal, Write};

use clap::builder::styling::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressStyle};
use remit_api::Timestamp;

pub use self::confirm::confirm;
pub use self::download::print_download;
pub use self::table::Table;
pub use self::verbatim::Verbatim;

/// Lines of the command's result, on standard output.
pub fn say(lines: impl Display) {
    let _ = writeln!(io::stdout(), "{}", escape_lines(lines));
}

/// Progress or a complaint, on standard error.
pub fn note(lines: impl Display) {
    let _ = writeln!(io::stderr(), "{}", escape_lines(lines));
}

/// Fails if the output can't be written, since a script would read half of it.
pub fn say_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    let json = escape_lines(serde_json::to_string_pretty(value)?);
    match writeln!(io::stdout(), "{json}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Says `line` in the colour of `status`.
pub fn say_as(status: &str, line: impl Display) {
    let _ = writeln!(
        io::stdout(),
        "{}",
        paint(style_of(status), &escape_controls(line))
    );
}

/// `text` on one line, with control and text-direction characters escaped as in JSON.
pub fn escape_controls(text: impl Display) -> String {
    let mut safe = String::new();
    for character in text.to_string().chars() {
        let reorders = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        match character {
            '\n' => safe.push_str("\\n"),
            _ if reorders || character.is_control() => {
                let _ = write!(safe, "\\u{:04x}", u32::from(character));
            }
            _ => safe.push(character),
        }
    }
    safe
}

fn escape_lines(text: impl Display) -> String {
    let lines: Vec<_> = text.to_string().split('\n').map(escape_controls).collect();
    lines.join("\n")
}

/// The start of someone's text, in quotes, for a message.
pub fn quoted(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    let cut = if start.len() < text.len() { "…" } else { "" };
    format!("\"{}{cut}\"", escape_controls(start))
}

/// `text` as one word of a command that the user may paste.
pub fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-/:".contains(c);
    match text.chars().all(is_plain) {
        true => text.to_owned(),
        false => format!("'{}'", escape_controls(text).replace('\'', r"'\''")),
    }
}

/// A bar on standard error, if that is a terminal. It is cleared when dropped.
pub fn progress(task: &'static str, steps: usize) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len}, {eta} left");
    ProgressBar::new(steps as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(task)
}

/// `1 row`, `2 rows`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn time(at: Timestamp) -> String {
    at.to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
}

fn style_of(status: &str) -> Style {
    match status {
        "completed" | "active" | "ok" | "booked" => AnsiColor::Green.on_default(),
        "failed" | "blocked" | "needs_attention" | "down" | "missing" | "rejected" | "returned" => {
            AnsiColor::Red.on_default()
        }
        "in_progress" | "pending" | "frozen" | "open" | "degraded" | "warning" | "unmatched" => {
            AnsiColor::Yellow.on_default()
        }
        _ => Style::new(),
    }
}

fn paint(style: Style, text: &str) -> String {
    let unwanted = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    match io::stdout().is_terminal() && !unwanted && !is_dumb {
        true => format!("{style}{text}{style:#}"),
        false => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "a\x1b[2J\u{9b}b\r\x07\x7f\u{202e}é\n";

    #[test]
    fn nothing_that_a_terminal_obeys_gets_through() {
        assert_eq!(
            escape_controls(HOSTILE),
            r"a\u001b[2J\u009bb\u000d\u0007\u007f\u202eé\n"
        );
    }

    #[test]
    fn json_means_the_same_once_it_is_inert() {
        let json = escape_lines(serde_json::to_string_pretty(&[HOSTILE]).unwrap());
        assert!(!json.contains(['\u{9b}', '\x7f', '\u{202e}']));
        assert_eq!(
            serde_json::from_str::<[String; 1]>(&json).unwrap(),
            [HOSTILE]
        );
    }
}
