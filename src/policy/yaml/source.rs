//! A file's text, and places in it.

/// The text of one policy file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    /// The file's path below the policy folder, with forward slashes. It orders policies of equal priority.
    pub name: String,
    /// The YAML.
    pub text: String,
}

/// A place in a file. Lines and columns count from one, in characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) line: u32,
    pub(crate) column: u32,
    /// Clipped at the end of the line.
    pub(crate) width: u32,
}

pub(crate) const MAX_FILE_BYTES: usize = 64 << 20;
