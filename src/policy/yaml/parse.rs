//! Builds the tree from the parser's events, within limits.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use serde_saphyr::granit_parser::{self as granit, Event, Parser, ScalarStyle, StrInput, Tag};

use super::diagnostic::Diagnostic;
use super::escapes;
use super::node::{Entry, Node, Quoting, Shape};
use super::source::{MAX_FILE_BYTES, Span};

const MAX_DEPTH: usize = 32;

/// What aliases may add to a file, counting [`NODE_WEIGHT`] for each value besides its text.
const MAX_ALIASED_BYTES: usize = 128 << 20;
const NODE_WEIGHT: usize = 16;

const START: Span = Span { line: 1, column: 1, width: 1 };

/// The file's documents. After a fault that stops the parser, those that came before it.
pub(super) fn documents(file: &str, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Vec<Node> {
    if text.len() > MAX_FILE_BYTES {
        let message = format!("the file is larger than {} MiB", MAX_FILE_BYTES >> 20);
        diagnostics.push(Diagnostic::error("too_large", file, START, &message).with_help("split it"));
        return Vec::new();
    }
    let masked = escapes::mask_unknown(text.trim_start_matches('\u{FEFF}'));
    let mut options = granit::Options::default();
    options.set_emit_comments(false);
    let mut builder = Builder {
        file,
        events: Parser::new_from_str_with_options(&masked.text, options),
        mask: masked.mask,
        anchors: HashMap::default(),
        aliased_bytes: 0,
        diagnostics,
    };
    let mut documents: Vec<Node> = Vec::new();
    if let Err(fault) = builder.read_documents(&mut documents) {
        // Bare text just before a fault is the start of the broken part, not a document.
        documents.pop_if(|last| matches!(last.shape, Shape::Scalar(..)));
        let pasted = (fault.code == "syntax").then(|| pasted_text_help(text)).flatten();
        builder.diagnostics.push(match pasted {
            Some(help) => fault.with_help(&help),
            None => *fault,
        });
    }
    documents
}

/// A result whose error stops the parser.
type Fallible<T> = Result<T, Box<Diagnostic>>;

/// A node and the size that it would have with every alias written out.
#[derive(Clone)]
struct Measured {
    node: Node,
    weight: usize,
    height: usize,
}

/// Reads one file's events.
struct Builder<'a> {
    file: &'a str,
    events: Parser<'a, StrInput<'a>>,
    mask: Option<char>,
    anchors: HashMap<usize, Measured>,
    aliased_bytes: usize,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<'a> Builder<'a> {
    fn read_documents(&mut self, documents: &mut Vec<Node>) -> Fallible<()> {
        while let Some((event, span)) = self.next()? {
            if event.is_node() {
                documents.push(self.read_node(event, span, 1)?.node);
            }
        }
        Ok(())
    }

    fn next(&mut self) -> Fallible<Option<(Event<'a>, Span)>> {
        match self.events.next_event().transpose() {
            Ok(next) => Ok(next.map(|(event, span)| (event, between(span.start, span.end)))),
            Err(error) => {
                let message = error.info();
                let help = syntax_help(&message);
                let span = between(*error.marker(), *error.marker());
                Err(self.fault("syntax", span, &format!("invalid YAML: {message}"), help))
            }
        }
    }

    fn read_node(&mut self, event: Event<'a>, span: Span, depth: usize) -> Fallible<Measured> {
        self.check_depth(depth, span)?;
        let anchor = event.anchor_id();
        let is_text = self.read_tag(event.tag(), span)?;
        let measured = match event {
            Event::Alias { anchor_id, .. } => return self.read_alias(anchor_id, span, depth),
            Event::Scalar { value, style, .. } => {
                let node = Node { shape: self.scalar(&value, style, is_text), span };
                Measured { node, weight: NODE_WEIGHT + value.len(), height: 0 }
            }
            start => self.read_collection(matches!(start, Event::MappingStart { .. }), span, depth)?,
        };
        if let Some(anchor) = anchor {
            self.anchors.insert(anchor, measured.clone());
        }
        Ok(measured)
    }

    /// Whether the tag is `!!str`. No other is known.
    fn read_tag(&self, tag: Option<&Tag>, span: Span) -> Fallible<bool> {
        match tag {
            None => Ok(false),
            Some(tag) if tag.is_yaml_core_schema_tag("str") => Ok(true),
            Some(tag) => {
                let message = format!("unsupported YAML tag `{}`", tag.original());
                Err(self.fault("syntax", span, &message, "put text that starts with `!` in single quotes"))
            }
        }
    }

    fn read_alias(&mut self, anchor: usize, span: Span, depth: usize) -> Fallible<Measured> {
        let Some(target) = self.anchors.get(&anchor).cloned() else {
            return Err(self.fault("syntax", span, "an alias cannot be inside its own anchor", ""));
        };
        self.check_depth(depth + target.height, span)?;
        self.aliased_bytes += target.weight;
        if self.aliased_bytes > MAX_ALIASED_BYTES {
            let message = format!("aliases expand the file by more than {} MiB", MAX_ALIASED_BYTES >> 20);
            return Err(self.fault("too_large", span, &message, ""));
        }
        Ok(Measured { node: Node { span, ..target.node }, ..target })
    }

    fn scalar(&self, text: &str, style: ScalarStyle, is_text: bool) -> Shape {
        let restored = self.mask.filter(|&mask| text.contains(mask)).map(|mask| text.replace(mask, "\\"));
        let quoting = match style {
            ScalarStyle::DoubleQuoted { .. } if restored.is_some() => Quoting::Repaired,
            ScalarStyle::DoubleQuoted { .. } => Quoting::Double,
            ScalarStyle::Plain { .. } if !is_text => Quoting::Plain,
            _ => Quoting::Literal,
        };
        match (quoting, text) {
            (Quoting::Plain, "" | "~" | "null" | "Null" | "NULL") => Shape::Null,
            _ => Shape::Scalar(restored.as_deref().unwrap_or(text).into(), quoting),
        }
    }

    fn read_collection(&mut self, is_map: bool, start: Span, depth: usize) -> Fallible<Measured> {
        let (mut weight, mut height) = (NODE_WEIGHT, 0);
        let mut children: Vec<Node> = Vec::new();
        let mut span = Span { width: u32::MAX, ..start };
        while let Some((event, at)) = self.next()? {
            if matches!(event, Event::MappingEnd { .. } | Event::SequenceEnd { .. }) {
                if at.line == start.line {
                    span.width = at.column.saturating_add(at.width).saturating_sub(start.column);
                }
                break;
            }
            let child = self.read_node(event, at, depth + 1)?;
            weight += child.weight;
            height = height.max(child.height + 1);
            children.push(child.node);
        }
        let shape = if is_map { Shape::Map(self.pair_up(children)?) } else { Shape::List(children.into()) };
        Ok(Measured { node: Node { shape, span }, weight, height })
    }

    fn pair_up(&mut self, children: Vec<Node>) -> Fallible<Rc<[Entry]>> {
        let mut entries: Vec<Entry> = Vec::with_capacity(children.len() / 2);
        let mut merged: Vec<Entry> = Vec::new();
        let mut seen: HashSet<Rc<str>> = HashSet::default();
        let mut children = children.into_iter();
        while let (Some(key), Some(mut value)) = (children.next(), children.next()) {
            let Shape::Scalar(name, quoting) = &key.shape else {
                let message = format!("a key must be text, not {}", key.describe());
                return Err(self.fault("syntax", key.span, &message, ""));
            };
            // A blank value has no text of its own to underline.
            if matches!(value.shape, Shape::Null) {
                value.span = key.span;
            }
            if !seen.insert(name.clone()) {
                let help = "keep one; to test a field twice, put both operators under one key";
                let fault = self.fault("duplicate_key", key.span, &format!("duplicate key `{name}`"), help);
                self.diagnostics.push(*fault);
            } else if &**name == "<<" && *quoting == Quoting::Plain {
                self.collect_merged(&value, &mut merged)?;
            } else {
                entries.push(Entry { key: name.clone(), key_span: key.span, value });
            }
        }
        entries.extend(merged.into_iter().filter(|entry| seen.insert(entry.key.clone())));
        Ok(entries.into())
    }

    fn collect_merged(&self, source: &Node, merged: &mut Vec<Entry>) -> Fallible<()> {
        match &source.shape {
            Shape::Map(entries) => merged.extend(entries.iter().cloned()),
            Shape::List(items) => items.iter().try_for_each(|item| self.collect_merged(item, merged))?,
            _ => {
                let message = format!("`<<` merges a mapping, not {}", source.describe());
                return Err(self.fault(
                    "syntax",
                    source.span,
                    &message,
                    "name an anchor, as in `<<: *defaults`",
                ));
            }
        }
        Ok(())
    }

    fn check_depth(&self, depth: usize, span: Span) -> Fallible<()> {
        if depth > MAX_DEPTH {
            return Err(self.fault(
                "too_large",
                span,
                &format!("nesting deeper than {MAX_DEPTH} levels"),
                "",
            ));
        }
        Ok(())
    }

    fn fault(&self, code: &'static str, span: Span, message: &str, help: &str) -> Box<Diagnostic> {
        Box::new(Diagnostic::error(code, self.file, span, message).with_help(help))
    }
}

fn between(start: granit::Marker, end: granit::Marker) -> Span {
    let small = |count: usize| u32::try_from(count).unwrap_or(u32::MAX);
    let width =
        if end.line() == start.line() { small(end.col().saturating_sub(start.col())) } else { u32::MAX };
    Span { line: small(start.line()), column: small(start.col() + 1), width }
}

/// The help for what a paste from a web page or a chat left behind. The parser trips some way after it.
fn pasted_text_help(text: &str) -> Option<String> {
    text.lines().zip(1_usize..).find_map(|(line, number)| {
        if line.starts_with("```") {
            Some(format!("remove the Markdown fence on line {number}"))
        } else if line.contains(":\u{A0}") || line.trim_start_matches([' ', '-']).starts_with('\u{A0}') {
            Some(format!("line {number} has a no-break space; type an ordinary one"))
        } else {
            None
        }
    })
}

fn syntax_help(message: &str) -> &'static str {
    if message.contains("tab") {
        "indent with spaces"
    } else if message.contains("anchor") || message.contains("alias") || message.contains("character") {
        "put text that starts with `*`, `&`, `@` or `%` in single quotes"
    } else {
        "check the indentation, quotes and brackets here and just above; quote text that contains `: `"
    }
}
