//! Telegram's HTML mode, read as strictly as Telegram reads it.

const TAGS: [&str; 5] = ["b", "i", "code", "pre", "blockquote"];

/// The text as a person sees it.
pub fn parse(html: &str) -> Result<String, String> {
    let (mut text, mut open, mut entities, mut rest) = (String::new(), Vec::new(), 0, html);
    while let Some(at) = rest.find(['<', '>', '&']) {
        text += &rest[..at];
        rest = &rest[at..];
        let escapes = [("&lt;", '<'), ("&gt;", '>'), ("&amp;", '&'), ("&quot;", '"')];
        if let Some((escape, character)) = escapes.into_iter().find(|(escape, _)| rest.starts_with(escape)) {
            text.push(character);
            rest = &rest[escape.len()..];
            continue;
        }
        let (tag, after) =
            rest.strip_prefix('<').and_then(|rest| rest.split_once('>')).ok_or("unescaped character")?;
        match tag.strip_prefix('/') {
            Some(name) if open.pop() == Some(name) => entities += 1,
            None if TAGS.contains(&tag) => open.push(tag),
            _ => return Err(format!("Unsupported start tag \"{tag}\"")),
        }
        rest = after;
    }
    match open.pop() {
        Some(tag) => Err(format!("Can't find end tag corresponding to start tag \"{tag}\"")),
        // Telegram would drop the rest of the formatting without a word.
        None if entities > 100 => Err("too many entities".to_owned()),
        None => Ok(text + rest),
    }
}
