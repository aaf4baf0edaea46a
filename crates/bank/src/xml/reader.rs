//! Walks through XML by the local names of its elements, so no prefix or namespace matters.

use std::borrow::Cow;

use quick_xml::{
    Error, Reader,
    errors::{IllFormedError, SyntaxError},
    escape::resolve_xml_entity,
    events::{BytesRef, Event, attributes::Attributes},
};

use crate::{MAX_DEPTH, ReadError, decode::line_at, error::quoted, limits::check_field, text};

pub struct XmlReader<'a> {
    source: &'a str,
    reader: Reader<&'a [u8]>,
    /// The local names of the open elements, outermost first.
    path: Vec<&'a str>,
    /// What follows the name in each of their start tags.
    attributes: Vec<&'a str>,
    /// The text since the last tag.
    text: Cow<'a, str>,
}

/// An element that has just ended.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    /// Trimmed. An element that holds others has none.
    pub text: &'a str,
    attributes: &'a str,
}

impl<'a> Element<'a> {
    /// The `Ccy` of an amount.
    pub fn currency_code(&self) -> Option<Cow<'a, str>> {
        let mut attributes = Attributes::new(self.attributes, 0);
        // The check for repeated names is quadratic.
        attributes.with_checks(false);
        let mut readable = attributes.map_while(Result::ok);
        let found = readable.find(|it| it.key.local_name().into_inner() == "Ccy");
        found.map(|it| it.value)
    }
}

enum Step {
    Start,
    /// The element is still on the path.
    End,
    Done,
}

impl<'a> XmlReader<'a> {
    pub fn new(source: &'a str) -> Self {
        let source = source.trim_start_matches('\u{FEFF}');
        let mut reader = Reader::from_str(source);
        reader.config_mut().expand_empty_elements = true;
        // Some banks don't escape the `&` in a name.
        reader.config_mut().allow_dangling_amp = true;
        Self {
            source,
            reader,
            path: Vec::new(),
            attributes: Vec::new(),
            text: Cow::Borrowed(""),
        }
    }

    /// Enters the next element, at whatever depth, and returns its name.
    pub fn enter_next(&mut self) -> Result<Option<&'a str>, ReadError> {
        loop {
            match self.step()? {
                Step::Start => return Ok(self.path.last().copied()),
                Step::End => self.leave(),
                Step::Done => return Ok(None),
            }
        }
    }

    /// Reads to the end of the element that was entered last. `visit` gets each element within it
    /// as that ends, with its path from here, and at last the element itself with an empty path.
    pub fn visit(
        &mut self,
        mut visit: impl FnMut(&[&str], Element<'_>) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        let depth = self.path.len();
        while depth > 0 && self.path.len() >= depth {
            if let Step::End = self.step()? {
                let element = Element {
                    text: self.text.trim(),
                    attributes: self.attributes.last().copied().unwrap_or_default(),
                };
                check_field(element.text.len())
                    .and_then(|()| visit(&self.path[depth..], element))
                    .map_err(|it| it.on_line(self.line()))?;
                self.leave();
            }
        }
        Ok(())
    }

    /// `family`, such as `camt.053`, with the version that a namespace around here gives it.
    pub fn format(&self, family: &str) -> String {
        let is_version = |it: &&str| {
            let shape = it
                .bytes()
                .map(|it| if it.is_ascii_digit() { b'0' } else { it });
            shape.eq(*b".000.00")
        };
        let mentions = (self.attributes.iter().rev()).flat_map(|it| it.split(family).skip(1));
        let version = mentions.filter_map(|rest| rest.get(..7)).find(is_version);
        format!("{family}{}", version.unwrap_or_default())
    }

    /// Counts from the start of the file, so it is only for errors.
    pub fn line(&self) -> usize {
        line_at(self.source, self.position())
    }

    fn position(&self) -> usize {
        self.reader.buffer_position() as usize
    }

    fn leave(&mut self) {
        self.path.pop();
        self.attributes.pop();
        self.text = Cow::Borrowed("");
    }

    fn step(&mut self) -> Result<Step, ReadError> {
        loop {
            let start = self.position();
            match self.reader.read_event().map_err(|it| self.explain(it))? {
                Event::Start(tag) => {
                    self.enter(start + 1, tag.name().into_inner().len(), tag.len())?;
                    return Ok(Step::Start);
                }
                Event::End(_) => return Ok(Step::End),
                Event::Text(piece) => self.add_text(piece.into_inner()),
                Event::CData(piece) => self.add_text(piece.into_inner()),
                Event::GeneralRef(reference) => self.add_reference(&reference)?,
                Event::DocType(_) => {
                    let line = line_at(self.source, start);
                    return Err(ReadError::Doctype { line });
                }
                Event::Eof if self.path.is_empty() => return Ok(Step::Done),
                Event::Eof => return Err(self.cut_off()),
                Event::Empty(_) | Event::Comment(_) | Event::Decl(_) | Event::PI(_) => {}
            }
        }
    }

    /// Takes the tag from the source, because an event lends its name only while it lives.
    fn enter(&mut self, start: usize, name_length: usize, length: usize) -> Result<(), ReadError> {
        if self.path.len() == MAX_DEPTH {
            return Err(ReadError::TooDeep);
        }
        let tag = self.source.get(start..start + length);
        let parts = tag.and_then(|tag| tag.split_at_checked(name_length));
        let (name, attributes) = parts.unwrap_or_default();
        let colon = name.bytes().position(|it| it == b':');
        self.path.push(colon.map_or(name, |at| &name[at + 1..]));
        self.attributes.push(attributes);
        self.text = Cow::Borrowed("");
        Ok(())
    }

    fn add_text(&mut self, piece: Cow<'a, str>) {
        if self.text.is_empty() {
            self.text = piece;
        } else {
            self.text.to_mut().push_str(&piece);
        }
    }

    fn add_reference(&mut self, reference: &BytesRef<'_>) -> Result<(), ReadError> {
        if reference.is_char_ref() {
            let character = reference.resolve_char_ref().ok().flatten();
            self.text.to_mut().push(character.unwrap_or(' '));
        } else if let Some(character) = resolve_xml_entity(reference) {
            self.text.to_mut().push_str(character);
        } else if reference.contains(' ') {
            // An unescaped `&` that a `;` happens to follow.
            self.text.to_mut().extend(["&", reference, ";"]);
        } else {
            return Err(ReadError::Doctype { line: self.line() });
        }
        Ok(())
    }

    fn cut_off(&self) -> ReadError {
        let line = line_at(self.source, self.source.len());
        ReadError::CutOff(match self.path.last() {
            Some(name) => format!("it ends on line {line}, within {}", quoted(name)),
            None => format!("it ends on line {line}, within a tag"),
        })
    }

    fn explain(&self, error: Error) -> ReadError {
        let at = self.reader.error_position() as usize;
        let line = line_at(self.source, at);
        let is_last_tag = !self.source.get(at..).is_some_and(|it| it.contains('>'));
        let problem = match error {
            Error::Syntax(SyntaxError::UnclosedDoctype) => return ReadError::Doctype { line },
            Error::Syntax(SyntaxError::InvalidBangMarkup) if !is_last_tag => error.to_string(),
            Error::Syntax(_) => return self.cut_off(),
            Error::IllFormed(IllFormedError::MismatchedEndTag { expected, found }) => {
                format!("{} is closed by {}", quoted(&expected), quoted(&found))
            }
            other => other.to_string(),
        };
        let problem = format!("the XML is broken, as {}", text::tidy(&problem, 160));
        ReadError::Invalid { line, problem }
    }
}
