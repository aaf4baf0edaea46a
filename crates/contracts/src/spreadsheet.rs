//! Users' text in a CSV file.

const STARTS_A_FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Puts an apostrophe before whatever a spreadsheet could take for a formula. Where it splits at
/// semicolons or tabs, a cell also begins after each of those, and after a line break.
pub fn spreadsheet_text(text: &str) -> String {
    let is_skipped = |it: char| it.is_whitespace() || it.is_control() || it == '"';
    let cells = text
        .split_inclusive([';', '\t', '\r', '\n'])
        .flat_map(|cell| {
            let visible = cell.trim_start_matches(is_skipped);
            let is_formula = visible.starts_with(STARTS_A_FORMULA);
            [if is_formula { "'" } else { "" }, cell]
        });
    cells.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_text_that_could_be_a_formula_is_changed() {
        for text in [
            "=2+3", "+1", "-1", "@SUM(A1)", " =1", "\u{1}=1", "\"=1", "＝1",
        ] {
            assert_eq!(spreadsheet_text(text), format!("'{text}"));
        }
        for start in ["x;", "\t", " \r\n", "a\r"] {
            assert_eq!(
                spreadsheet_text(&format!("{start}=1")),
                format!("{start}'=1")
            );
        }
        for text in ["", "Rent", "2+3=5", "a;b", "'quoted'"] {
            assert_eq!(spreadsheet_text(text), text);
        }
    }
}
