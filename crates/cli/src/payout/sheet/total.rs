//! Recognises the totals row that a spreadsheet often ends with.

pub const CAUSE: &str = "this looks like a total, not a payment; remove the row";

const LABELS: [&str; 17] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "totale",
    "totaal",
    "summa",
    "suma",
    "razem",
    "итого",
    "всего",
    "合計",
    "合计",
    "합계",
];

/// `Total`, `Grand total:` or `Summe (EUR)`.
fn is_label(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    cell.split([' ', ':']).any(|word| LABELS.contains(&word))
}

/// Whether a row has an amount, and lacks both accounts, or lacks one and is labelled as a total.
pub fn looks_like_one(from: &str, to: &str, amount: &str, cells: &[String]) -> bool {
    let is_labelled = cells.iter().any(|cell| is_label(cell));
    let lacking = [from, to].iter().filter(|name| name.is_empty()).count();
    amount.contains(|c: char| c.is_ascii_digit()) && (lacking == 2 || (lacking == 1 && is_labelled))
}

/// Whether a cell is nothing but a label. It can still be a payee's name, as `Suma` is.
pub fn is_bare_label(cell: &str) -> bool {
    LABELS.contains(&cell.trim_end_matches(':').to_lowercase().as_str())
}
