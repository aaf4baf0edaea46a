//! As much XML as ISO 20022 needs, read and written as a stream.

mod reader;
mod writer;

pub use reader::{Element, XmlReader};
pub use writer::XmlWriter;
