//! File paths and URLs as text: what they resolve to, and when nobody can tell.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization as _;
use url::Host;

use super::case::fold_case;
use super::truth::Unknown;

pub(crate) const AMBIGUOUS: Unknown = Unknown::Unclear("a path that could lead anywhere");

/// Schemes whose hosts browsers and most clients normalise, with the port that goes without saying.
const WEB_SCHEMES: [(&str, &str); 5] =
    [("http:", "80"), ("https:", "443"), ("ws:", "80"), ("wss:", "443"), ("ftp:", "21")];

/// How many layers of percent-encoding a chain of proxies might take off.
const MAX_DECODINGS: usize = 3;

/// The longest path of a file that the system accepts.
pub(crate) const MAX_PATH_BYTES: usize = 4_096;

/// The longest path that `within` reads. It may be a URL's, whose query does not count.
const MAX_RESOLVED_BYTES: usize = 64 << 10;

/// The longest spelling of a host. A name has at most 253 bytes, but percent-encoding and international letters
/// lengthen its spelling.
pub(crate) const MAX_HOST_BYTES: usize = 1_024;

/// A path or URL with `.`, `..` and doubled slashes resolved.
#[derive(Debug, PartialEq)]
pub(crate) struct ResolvedPath<'a> {
    /// The same for spellings that every program takes for one place.
    certain: Cow<'a, str>,
    /// The same for spellings that some program does.
    pub(crate) possible: Cow<'a, str>,
}

impl<'a> ResolvedPath<'a> {
    /// Resolves a path or URL. `None` if programs could disagree about which folders the path goes through.
    pub(crate) fn resolve(text: &'a str, ignore_case: bool) -> Option<Self> {
        if text.len() <= MAX_RESOLVED_BYTES && is_plain(text) {
            let text = fold_case(text, ignore_case);
            return Some(Self { certain: text.clone(), possible: text });
        }
        // URL parsers drop these before they read anything else.
        let cleaned = text.trim_matches(|character: char| character <= ' ').replace(['\t', '\n', '\r'], "");
        let (certain, mut possible) = (SplitPath::of(text, false)?, SplitPath::of(&cleaned, true)?);
        possible.blur()?;
        let join = |parts: SplitPath| Cow::Owned(fold_case(&parts.to_text(), ignore_case).into_owned());
        let place = Self { certain: join(certain), possible: join(possible) };
        // A `..` that only cleaning brings out leads the two readings apart.
        (cleaned == text || !climbs(&cleaned)).then_some(place)
    }

    /// A folder as a policy names it, where `file://data` can only mean `/data`.
    pub(crate) fn folder(text: &str, ignore_case: bool) -> Option<ResolvedPath<'static>> {
        let text = match text.strip_prefix("file://") {
            Some(rest) if !rest.starts_with("localhost/") => format!("file:///{rest}"),
            _ => text.to_owned(),
        };
        ResolvedPath::resolve(&text, ignore_case).map(ResolvedPath::into_owned)
    }

    fn into_owned(self) -> ResolvedPath<'static> {
        ResolvedPath {
            certain: self.certain.into_owned().into(),
            possible: self.possible.into_owned().into(),
        }
    }

    /// Whether this is `folder` or lies below it. `None` if that depends on who reads it.
    pub(crate) fn is_within(&self, folder: &ResolvedPath<'_>) -> Option<bool> {
        if !has_folder(&self.possible, &folder.possible) {
            return Some(false);
        }
        has_folder(&self.certain, &folder.certain).then_some(true)
    }
}

/// Whether the text has a `..` segment, with either slash, plainly or percent-encoded.
pub(crate) fn climbs(text: &str) -> bool {
    if !text.contains("..") && !text.contains('%') {
        return false;
    }
    decoded(text).split(['/', '\\', ':']).any(|segment| segment.split(['?', '#', ';']).next() == Some(".."))
}

/// A file's path from the root, with no `.` or `..`. `None` for a relative one with no folder to start from,
/// and for one that is longer than the system allows.
pub(crate) fn absolute(path: &str, folder: Option<&str>) -> Option<String> {
    let start = if path.starts_with('/') { "" } else { folder.filter(|own| own.len() <= MAX_PATH_BYTES)? };
    let mut whole = String::with_capacity(start.len() + path.len() + 2);
    for name in start.split('/').chain(path.split('/')) {
        match name {
            "" | "." => {}
            ".." => whole.truncate(whole.rfind('/').unwrap_or(0)),
            name => whole.extend(["/", name]),
        }
    }
    if whole.is_empty() {
        whole.push('/');
    }
    (whole.len() <= MAX_PATH_BYTES).then_some(whole)
}

/// A path, taken apart. A URL's host is its first segment, and its query is gone.
struct SplitPath {
    scheme: String,
    is_absolute: bool,
    has_host: bool,
    segments: Vec<String>,
}

impl SplitPath {
    /// A lenient reader finds a host in `https:example.com`, as browsers do.
    fn of(text: &str, is_lenient: bool) -> Option<Self> {
        let (scheme, mut path) = text.split_at(scheme_length(text));
        let scheme = scheme.to_ascii_lowercase();
        let usual_port = WEB_SCHEMES.iter().find(|(name, _)| *name == scheme).map(|&(_, port)| port);
        let has_host = match usual_port {
            Some(_) => is_lenient || path.starts_with('/'),
            None => scheme.len() > 2 && scheme != "file:" && path.starts_with("//"),
        };
        if has_host {
            path = path.split(['?', '#']).next()?;
        } else if scheme == "file:"
            && path.get(..12).is_some_and(|start| start.eq_ignore_ascii_case("//localhost/"))
        {
            path = path.get(11..)?;
        }
        // One program reads a host in `file://data/x`, and another a folder.
        if scheme == "file:"
            && path.strip_prefix("//").is_some_and(|rest| !rest.is_empty() && !rest.starts_with('/'))
        {
            return None;
        }
        if path.len() > MAX_RESOLVED_BYTES {
            return None;
        }
        // What follows a `?` or `#` is a query to one program, and more of the path to another.
        if is_ambiguous(path) || path.split_once(['?', '#']).is_some_and(|(_, rest)| climbs(rest)) {
            return None;
        }
        let mut parts =
            Self { scheme, is_absolute: has_host || path.starts_with('/'), has_host, segments: Vec::new() };
        // In a URL, `//` holds an empty name that a `..` takes away. In a file system it does not.
        let has_empty_names = parts.scheme.len() > 2;
        for segment in path.split('/') {
            let segments = &mut parts.segments;
            match segment {
                "" if has_empty_names && !segments.is_empty() => segments.push(String::new()),
                "" | "." => {}
                ".." if segments.last().is_some_and(|last| matches!(&*bare_name(last), "" | ".")) => {
                    return None;
                }
                // Climbing over a host, or out of an unknown folder, could lead anywhere.
                ".." if has_host && segments.len() <= 1 => return None,
                ".." if !parts.is_absolute && segments.is_empty() => return None,
                ".." => drop(segments.pop()),
                _ if has_host && segments.is_empty() => segments.push(authority(segment, usual_port)?),
                _ if usual_port.is_some() => segments.push(unescaped(segment)),
                _ if segments.is_empty() && is_drive(segment) => segments.push(segment.to_ascii_lowercase()),
                _ => segments.push(segment.to_owned()),
            }
        }
        parts.segments.retain(|segment| !segment.is_empty());
        Some(parts)
    }

    /// Removes every difference that some server or file system ignores.
    fn blur(&mut self) -> Option<()> {
        let is_web = WEB_SCHEMES.iter().any(|(name, _)| *name == self.scheme);
        for (position, segment) in self.segments.iter_mut().enumerate() {
            *segment = if self.has_host && position == 0 {
                // Only for the web's schemes is the usual port known.
                let address = segment.rsplit('@').next()?;
                if is_web { address } else { split_port(address).0 }.to_owned()
            } else {
                Some(bare_name(segment)).filter(|name| name != ".." && !name.contains(['/', '\\']))?
            };
        }
        self.segments.retain(|segment| !matches!(segment.as_str(), "" | "."));
        if is_drive(&self.scheme) {
            self.segments.insert(0, std::mem::take(&mut self.scheme));
        }
        if let Some((drive, names)) = self.segments.split_first_mut().filter(|(first, _)| is_drive(first)) {
            (*drive, self.is_absolute) = (drive.to_ascii_lowercase().replace('|', ":"), true);
            for name in names {
                *name = name.split(':').next()?.trim_end_matches(['.', ' ']).to_lowercase();
            }
        }
        Some(())
    }

    /// A relative path comes out starting with `.`.
    fn to_text(&self) -> String {
        let start = match (self.is_absolute, self.segments.is_empty()) {
            (true, _) => "/",
            (false, true) => ".",
            (false, false) => "./",
        };
        [&self.scheme, start, &self.segments.join("/")].concat()
    }
}

/// One spelling of a URL's `user@host:port`.
fn authority(text: &str, usual_port: Option<&str>) -> Option<String> {
    let (user, address) = text.split_at(text.rfind('@').map_or(0, |at| at + 1));
    let (host, port) = split_port(address);
    if host.len() > MAX_HOST_BYTES {
        return None;
    }
    let host = match Host::parse(host) {
        Ok(Host::Ipv6(address)) if let Some(mapped) = address.to_ipv4_mapped() => mapped.to_string(),
        Ok(host) => host.to_string(),
        Err(_) => host.to_lowercase(),
    };
    let (host, port) = (host.trim_end_matches('.'), port.trim_start_matches('0'));
    let is_usual = port.is_empty() || Some(port) == usual_port;
    Some(if is_usual { format!("{user}{host}") } else { format!("{user}{host}:{port}") })
}

fn split_port(address: &str) -> (&str, &str) {
    let is_port = |port: &str| port.bytes().all(|byte| byte.is_ascii_digit());
    address.rsplit_once(':').filter(|(_, port)| is_port(port)).unwrap_or((address, ""))
}

/// A segment without any encoding, parameters or white space around it.
fn bare_name(segment: &str) -> String {
    let decoded = (0..MAX_DECODINGS).fold(segment.to_owned(), |text, _| decoded(&text).into_owned());
    decoded.split([';', '?', '#', '\0']).next().unwrap_or_default().trim().nfd().collect()
}

/// A URL's segment without the percent-encoding that changes nothing. Delimiters keep theirs.
fn unescaped(segment: &str) -> String {
    let delimiters = |text: &str| text.matches(|character| "%:?#[]@!$&'()*+,;=".contains(character)).count();
    match percent_decode_str(segment).decode_utf8() {
        Ok(text) if delimiters(&text) == delimiters(&segment.replace('%', "")) => text.into_owned(),
        _ => segment.to_owned(),
    }
}

fn decoded(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

fn is_drive(text: &str) -> bool {
    matches!(text.as_bytes(), [letter, b':' | b'|'] if letter.is_ascii_alphabetic())
}

/// Whether the text is an absolute file path that has no other spelling to be brought to.
fn is_plain(text: &str) -> bool {
    let is_plain_name = |name: &str| {
        !matches!(name, "" | "." | "..")
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
    };
    let path = text.strip_prefix("file:").unwrap_or(text);
    path.strip_prefix('/').is_some_and(|path| path.split('/').all(is_plain_name))
}

fn has_folder(path: &str, folder: &str) -> bool {
    path.strip_prefix(folder)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('/') || folder.ends_with('/'))
}

fn is_ambiguous(path: &str) -> bool {
    let bytes = path.as_bytes();
    bytes.iter().enumerate().any(|(at, byte)| match byte {
        b'\\' | 0 => true,
        b'%' => bytes.get(at + 1..at + 3).is_some_and(|code| {
            [b"2e", b"2f", b"5c"].iter().any(|special| code.eq_ignore_ascii_case(*special))
        }),
        // Some web servers read `..;x` as `..`.
        b';' => bytes.get(..at).is_some_and(|before| before.ends_with(b"/..")),
        _ => false,
    })
}

/// The length of a leading `scheme:`, or zero.
fn scheme_length(text: &str) -> usize {
    let name = text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
    let is_scheme = text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.as_bytes().get(name) == Some(&b':');
    if is_scheme { name + 1 } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resolves_what_has_one_reading() {
        for (text, resolved) in [
            ("/data/a", "/data/a"),
            ("/data//a/./b/../", "/data/a"),
            ("/../etc", "/etc"),
            ("/", "/"),
            ("file:///data/a", "file:/data/a"),
            ("file:/data/../../etc", "file:/etc"),
            ("src/../docs", "./docs"),
            ("", "."),
            ("https://example.com/admin?next=/../docs", "https:/example.com/admin"),
        ] {
            assert_eq!(ResolvedPath::resolve(text, false).unwrap().certain, resolved, "{text}");
        }
    }

    #[test]
    fn gives_up_on_the_rest() {
        for text in [
            "/a/%2E%2e/b",
            "/a%2fb",
            "/a\\b",
            "/a\0",
            "../a",
            "/a/..;/b",
            "https://example.com/admin//../users",
            "file:///secret//../a",
            "https://example.com/x/;/../admin",
            "file://data/etc/passwd",
            "/a/%252e%252e/b",
            "/a/.\t./b",
            "file:/etc/passwd#/../../data",
            "https://other.test/../example.com",
        ] {
            assert_eq!(ResolvedPath::resolve(text, false), None, "{text}");
        }
    }

    #[test]
    fn equivalent_spellings_match_and_doubtful_ones_are_unknown() {
        let admin = "https://blocked.example/admin";
        for (folder, text, expected) in [
            (admin, "https://BLOCKED.example/admin", Some(true)),
            (admin, "HTTPS://blocked.example:443/admin/x", Some(true)),
            (admin, "https://blocked.example:0443/admin", Some(true)),
            (admin, "https://blocked.example./admin", Some(true)),
            (admin, "https://blocked%2Dx.example/admin", Some(false)),
            (admin, "https://bl%6Fcked。example/%61dmin", Some(true)),
            (admin, "https://blocked.example/admin?next=%2Fhome\\..", Some(true)),
            (admin, "https://u@blocked.example/admin", None),
            (admin, "https://blocked.example/admin;x", None),
            (admin, "https://blocked.example/%2561dmin", None),
            (admin, " https://blocked.example/ad\nmin", None),
            (admin, "https:blocked.example/admin", None),
            (admin, "https://blocked.example@other.test/admin", Some(false)),
            (admin, "https://blocked.example:8443/admin", Some(false)),
            (admin, "https://blocked.example/administrator", Some(false)),
            ("https://BLOCKED.example:443", admin, Some(true)),
            ("https://", admin, Some(true)),
            ("http://127.0.0.1", "http://0x7f.1/", Some(true)),
            ("https://bücher.example/privé", "https://xn--bcher-kva.example/priv%C3%A9", Some(true)),
            ("ssh://host/repo", "ssh://HOST/repo", Some(true)),
            ("file:/privé", "file:/prive\u{301}/a", None),
            ("file:/privé", "file://localhost/privé/a", Some(true)),
            ("file:/top secret", "file:/top%20secret/a", None),
            ("file:/top secret", "file:/top secret/a", Some(true)),
            ("file:/secret", "file:/secret#a", None),
            ("C:/Secret", "c:/Secret/a", Some(true)),
            ("file:///C:/Secret", "file:///c:/Secret/a", Some(true)),
            ("C:/Secret", "C:/secret./a", None),
            ("file:///C:/Secret", "file:///c%3A/Secret/a", None),
            ("file:///C:/Secret", "file:C|/Secret/a", None),
            ("C:/Secret", "//?/C:/Secret/a", None),
            ("http://127.0.0.1", "http://[::ffff:127.0.0.1]/", Some(true)),
            ("ssh://host/repo", "ssh://host:22/repo", None),
            ("/data", "/Data", Some(false)),
        ] {
            let [folder, place] = [folder, text].map(|text| ResolvedPath::resolve(text, false).unwrap());
            assert_eq!(place.is_within(&folder), expected, "{text}");
        }
    }

    #[test]
    fn what_is_too_long_is_unknown() {
        let longest = format!("/{}", "a".repeat(MAX_PATH_BYTES - 1));
        assert_eq!(absolute(".", Some(&longest)).as_ref(), Some(&longest));
        assert_eq!(absolute("b", Some(&longest)), None);
        assert_eq!(absolute(&format!("{}b", "./".repeat(MAX_PATH_BYTES)), Some("/a")).unwrap(), "/a/b");

        let long = "/a".repeat(MAX_RESOLVED_BYTES);
        assert!(ResolvedPath::resolve(&format!("https://example.com/?next={long}"), false).is_some());
        for text in [format!("https://example.com{long}"), format!("https://{}/", "é".repeat(600)), long] {
            assert_eq!(ResolvedPath::resolve(&text, false), None);
        }
    }

    #[test]
    fn finds_a_climbing_segment_in_any_spelling() {
        for text in
            ["..", "/a/../b", "a\\..\\b", "/a/%2e%2E/b", "/a%2f..%5Cb", "/a/.%2e", "file:../a", "/a/..?b"]
        {
            assert!(climbs(text), "{text}");
        }
        for text in ["/a/..b", "/a../b", "/a/.../b", "wait...", "100%"] {
            assert!(!climbs(text), "{text}");
        }
    }
}
