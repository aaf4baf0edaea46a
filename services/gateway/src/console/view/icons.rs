//! Line icons on a 16 by 16 grid.

use maud::{Markup, Render, html};

#[derive(Clone, Copy)]
pub enum Icon {
    Overview,
    Transactions,
    Accounts,
    DeadLetters,
    Reconciliation,
    Webhooks,
    Search,
    Check,
    Alert,
    Info,
    Clock,
    Cross,
    Undo,
    Person,
    Arrow,
    Copy,
    Theme,
    SignOut,
    Book,
    Scales,
    Banknote,
}

impl Render for Icon {
    fn render(&self) -> Markup {
        let path = match self {
            Self::Overview => "M1.5 8.5h3l2-5.5 3 10 2-4.5h3",
            Self::Transactions => "M2.5 5h11M11 2.5 13.5 5 11 7.5M13.5 11h-11M5 8.5 2.5 11 5 13.5",
            Self::Accounts => "M2 6l6-3.5L14 6zM3.5 8.5v3M8 8.5v3M12.5 8.5v3M2 13.5h12",
            Self::DeadLetters => "M2 3.5h12v9H2zM2 4.5l6 4.5 6-4.5",
            Self::Reconciliation => "M1.5 4.5 3 6l2.5-3M1.5 11.5 3 13l2.5-3M8.5 4.5h6M8.5 11.5h6",
            Self::Webhooks => "M14 2 2 6.5l5 2.5 2.5 5zM14 2 7 9",
            Self::Search => "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9M10.5 10.5 14 14",
            Self::Check => "M3.5 8.5l3 3 6-7",
            Self::Alert => "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.01",
            Self::Info => "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M8 7.5V11M8 5.25v.01",
            Self::Clock => "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M8 4.5V8l2.5 1.5",
            Self::Cross => "M4.5 4.5l7 7M11.5 4.5l-7 7",
            Self::Undo => "M6 3 3 6l3 3M3 6h6.5a3.5 3.5 0 0 1 0 7H7",
            Self::Person => "M8 2.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5M3 13.5c1-4.5 9-4.5 10 0",
            Self::Arrow => "M2.5 8h11M9.5 4l4 4-4 4",
            Self::Copy => "M5.5 5.5h8v8h-8zM2.5 10.5v-8h8",
            Self::Theme => "M13.5 9.5A5.75 5.75 0 1 1 6.5 2.5a5 5 0 0 0 7 7",
            Self::SignOut => "M6.5 2.5h-4v11h4M6.5 8H14M11 5l3 3-3 3",
            Self::Scales => "M8 2v11.5M5 13.5h6M3.5 4h9M3.5 4l-2 5h4zM12.5 4l-2 5h4z",
            Self::Banknote => {
                "M1.5 4h13v8h-13zM8 6.25a1.75 1.75 0 1 0 0 3.5 1.75 1.75 0 0 0 0-3.5M4 8v.01M12 8v.01"
            }
            Self::Book => {
                "M8 4C6.5 2.5 4 2.5 2 3v9.5c2-.5 4.5-.5 6 1 1.5-1.5 4-1.5 6-1V3c-2-.5-4.5-.5-6 1v9.5"
            }
        };
        html! { svg.icon viewBox="0 0 16 16" aria-hidden="true" { path d=(path) {} } }
    }
}
