//! The document around a page: navigation, search, and who is signed in.

use maud::{DOCTYPE, Markup, html};
use remit_web::Role;

use super::Icon;
use crate::console::{api::Api, assets};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Section {
    None,
    Overview,
    Activity,
    Transactions,
    Accounts,
    Bank,
    Books,
    DeadLetters,
    Reconciliation,
    Webhooks,
}

#[rustfmt::skip]
const NAVIGATION: [(Section, Icon, &str, &str, Role); 9] = [
    (Section::Overview,       Icon::Overview,       "Overview",       "/",                Role::Customer),
    (Section::Activity,       Icon::Clock,          "Activity",       "/activity",        Role::Customer),
    (Section::Transactions,   Icon::Transactions,   "Transactions",   "/transactions",    Role::Customer),
    (Section::Accounts,       Icon::Accounts,       "Accounts",       "/accounts",        Role::Customer),
    (Section::Bank,           Icon::Banknote,       "Bank",           "/bank",            Role::Operator),
    (Section::Books,          Icon::Scales,         "Books",          "/books",           Role::Operator),
    (Section::DeadLetters,    Icon::DeadLetters,    "Dead letters",   "/dead-letters",    Role::Operator),
    (Section::Reconciliation, Icon::Reconciliation, "Reconciliation", "/reconciliations", Role::Operator),
    (Section::Webhooks,       Icon::Webhooks,       "Webhooks",       "/webhooks",        Role::Operator),
];

/// How many milliseconds the script lets pass before it fetches a page again.
#[derive(Clone, Copy)]
pub enum RefreshInterval {
    /// Something is about to end.
    Quick = 500,
    Steady = 2000,
    Slow = 10_000,
}

/// A page's own part of the document.
#[derive(Clone)]
pub struct Screen {
    section: Section,
    title: String,
    content: Markup,
    refresh: Option<RefreshInterval>,
    search: String,
}

impl Screen {
    pub fn new(section: Section, title: impl Into<String>, content: Markup) -> Self {
        Self {
            section,
            title: title.into(),
            content,
            refresh: None,
            search: String::new(),
        }
    }

    pub fn live(self, refresh: RefreshInterval) -> Self {
        let refresh = Some(refresh);
        Self { refresh, ..self }
    }

    pub fn searching_for(self, search: String) -> Self {
        Self { search, ..self }
    }
}

pub fn signed_in(api: &Api, screen: &Screen) -> Markup {
    let body = html! {
        a.skip href="#content" { "Skip to content" }
        .shell data-person=(api.person.actor()) {
            header.side {
                (brand())
                nav aria-label="Sections" {
                    @for (section, icon, name, path, role) in NAVIGATION {
                        // Staff have no accounts of their own, and reach an account's activity from its page.
                        @if api.may_read_as(role) && (section != Section::Activity || !api.may_read_as(Role::Service)) {
                            a href=(path) aria-current=[(section == screen.section).then_some("page")] {
                                (icon) (name)
                            }
                        }
                    }
                    a.reference href="/docs" { (Icon::Book) "API reference" }
                }
                .person {
                    .who {
                        bdi title=(api.person.subject) { (api.person.name) }
                        small { (api.person.role.as_str()) }
                    }
                    button.plain #theme type="button" title="Switch between light and dark" { (Icon::Theme) }
                    form method="post" action="/sign-out" {
                        button.plain title="Sign out" { (Icon::SignOut) }
                    }
                }
            }
            .top {
                form.search role="search" action="/search" {
                    (Icon::Search)
                    input #search type="search" name="q" value=(screen.search) required
                        aria-label="Search" autocomplete="off" spellcheck="false"
                        placeholder="Search by name, reference, id, amount or words";
                    kbd aria-hidden="true" { "/" }
                }
                button.pulse #pulse type="button" title="Pause or resume updates" hidden {}
            }
            main #content tabindex="-1" data-refresh=[screen.refresh.map(|refresh| refresh as u32)] {
                (screen.content)
            }
        }
    };
    document(&screen.title, body)
}

pub fn signed_out(title: &str, content: Markup) -> Markup {
    document(title, html! { main.door { (brand()) .card { (content) } } })
}

fn brand() -> Markup {
    html! { a.brand href="/" { img src=(assets::address("icon.svg")) alt="" width="24" height="24"; "Remit" } }
}

fn document(title: &str, body: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Remit" }
                link rel="icon" href=(assets::address("icon.svg"));
                link rel="stylesheet" href=(assets::address("console.css"));
                // Not deferred: it sets the chosen theme before anything is painted.
                script src=(assets::address("console.js")) {}
            }
            body { (body) }
        }
    }
}
