//! One line of the list of what needs attention.

use maud::{Markup, Render, html};

use crate::console::view::{Tone, link_button};

pub struct Item {
    pub tone: Tone,
    /// The title, the detail and the link.
    content: Markup,
}

impl Item {
    pub fn row(&self) -> Markup {
        html! { li.(self.tone.class()) { .mark { (self.tone.icon()) } (self.content) } }
    }
}

pub fn item(
    tone: Tone,
    title: impl Render,
    detail: impl Render,
    link: Option<(&str, &str)>,
) -> Item {
    let content = html! {
        div { strong { (title) } p { (detail) } }
        @if let Some((label, address)) = link { (link_button(label, address)) }
    };
    Item { tone, content }
}
