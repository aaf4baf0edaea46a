//! Finds the fields of an MT940 file among SWIFT blocks, control bytes and other text.

use crate::text::is_blank;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tag {
    Reference,
    Account,
    Number,
    Opening,
    Entry,
    Information,
    /// The closing balance of a page that another follows.
    PageEnd,
    Closing,
    /// A field of MT942.
    Interim,
    Other,
}

const TAGS: [(&str, Tag); 18] = [
    (":61:", Tag::Entry),
    (":86:", Tag::Information),
    (":20:", Tag::Reference),
    (":25:", Tag::Account),
    (":25P:", Tag::Account),
    (":28:", Tag::Number),
    (":28C:", Tag::Number),
    (":60:", Tag::Opening),
    (":60F:", Tag::Opening),
    (":60M:", Tag::Opening),
    (":62:", Tag::Closing),
    (":62F:", Tag::Closing),
    (":62M:", Tag::PageEnd),
    (":34F:", Tag::Interim),
    (":90C:", Tag::Interim),
    (":90D:", Tag::Interim),
    (":64:", Tag::Other),
    (":NS:", Tag::Other),
];

pub struct Field<'a> {
    pub tag: Tag,
    /// With its line breaks, up to the next field.
    pub value: &'a str,
    pub offset: usize,
    /// Whether the file ends within the field's first line.
    pub is_unfinished: bool,
}

impl<'a> Field<'a> {
    pub fn first_line(&self) -> &'a str {
        lines(self.value)
            .next()
            .unwrap_or_default()
            .trim_matches(is_blank)
    }
}

/// Those that are not empty. German banks used to write `@@` for a line break.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.split(['\r', '\n']).flat_map(|line| line.split("@@"));
    lines.filter(|line| !line.is_empty())
}

pub struct Fields<'a> {
    text: &'a str,
    breaks_lines_with_ats: bool,
    is_in_page: bool,
    /// The tag of the next field, where it starts, and where its value starts.
    next: Option<(Tag, usize, usize)>,
}

impl<'a> Fields<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut fields = Self {
            text,
            breaks_lines_with_ats: breaks_lines_with_ats(text),
            is_in_page: false,
            next: None,
        };
        fields.next = fields.find_tag(0);
        fields
    }

    fn find_tag(&self, from: usize) -> Option<(Tag, usize, usize)> {
        self.text[from..].match_indices(':').find_map(|(at, _)| {
            let (before, rest) = self.text.split_at(from + at);
            let (name, tag) = TAGS.iter().find(|it| rest.starts_with(it.0))?;
            let is_field = self.starts_a_line(before) && self.is_expected(*tag);
            is_field.then_some((*tag, before.len(), before.len() + name.len()))
        })
    }

    fn starts_a_line(&self, before: &str) -> bool {
        // Within a page, an indented line continues a text.
        let is_padding = |it| is_blank(it) && !matches!(it, '\r' | '\n');
        let before = if self.is_in_page {
            before
        } else {
            before.trim_end_matches(is_padding)
        };
        before.is_empty()
            || before.ends_with(['\r', '\n'])
            || (before.ends_with("@@") && self.breaks_lines_with_ats)
            || (before.ends_with("{4:") && !self.is_in_page)
    }

    /// A time of day in a text can be wrapped so that a line starts with `:20:` or `:25:`.
    fn is_expected(&self, tag: Tag) -> bool {
        !(self.is_in_page && matches!(tag, Tag::Reference | Tag::Account | Tag::Number))
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = Field<'a>;

    fn next(&mut self) -> Option<Field<'a>> {
        let (tag, offset, start) = self.next?;
        self.is_in_page |= tag == Tag::Opening;
        self.is_in_page &= !matches!(tag, Tag::Closing | Tag::PageEnd);
        self.next = self.find_tag(start);
        let value = &self.text[start..self.next.map_or(self.text.len(), |it| it.1)];
        Some(Field {
            tag,
            value,
            offset,
            is_unfinished: self.next.is_none() && !value.contains(['\r', '\n']),
        })
    }
}

/// The first opening balance decides, since it comes before anything that a payer has written.
fn breaks_lines_with_ats(text: &str) -> bool {
    let is_opening = |rest: &str| {
        (TAGS.iter()).any(|(name, tag)| *tag == Tag::Opening && rest.starts_with(name))
    };
    let mut openings = text
        .match_indices(":60")
        .filter(|(at, _)| is_opening(&text[*at..]));
    (openings.next()).is_none_or(|(at, _)| text[..at].ends_with("@@"))
}

/// Whether the text ends in the SWIFT blocks or the first tag of one more statement.
pub fn ends_in_a_header(text: &str) -> bool {
    let after_last_balance = text.rsplit(":62").next().unwrap_or_default();
    let last_line = lines(after_last_balance).skip(1).last().unwrap_or_default();
    after_last_balance.contains("{1:") || matches!(last_line, ":2" | ":20")
}
