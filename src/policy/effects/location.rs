//! Where a path lies: in the project, a scratch folder, a home folder, or the rest of the system.

use strum::{IntoStaticStr, VariantArray};

use crate::model::{Object, Request, Value};
use crate::policy::programs::Does;
use crate::policy::values::{MAX_PATH_BYTES, paths};

const SCRATCH_FOLDERS: [&str; 6] =
    ["/tmp", "/var/tmp", "/var/folders", "/private/tmp", "/private/var/tmp", "/private/var/folders"];
/// Each folder in these is somebody's home.
const HOME_PARENTS: [&str; 2] = ["/home", "/Users"];
/// Stands for `~` where a request does not say what that is.
const SOME_HOME: &str = "/home/~";

/// The broad area in which a path lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Place {
    Project,
    Scratch,
    /// A home folder, or a folder that holds one.
    Home,
    System,
}

/// A path, and where it lies.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Location {
    pub(crate) path: String,
    pub(crate) place: Place,
    /// The path from the top of its place, which is `.` itself.
    pub(crate) subpath: String,
}

/// What the request's context says of the machine.
pub(crate) struct Machine<'r> {
    pub(crate) project: Option<&'r str>,
    pub(super) home: &'r str,
    /// Paths that lead elsewhere, each with where.
    links: Option<&'r Object>,
    /// For a file tool, the file and the name by which the call reached it.
    alias: Option<(&'r str, &'r str)>,
}

impl<'r> Machine<'r> {
    pub(crate) fn of(request: &'r Request) -> Self {
        let context = request.context();
        let folder = |key: &str| {
            let path = context
                .get(key)?
                .as_text()
                .filter(|path| path.len() <= MAX_PATH_BYTES)?
                .trim_end_matches('/');
            (paths::absolute(path, None)? == path).then_some(path)
        };
        let file = request.resource().and_then(|resource| resource.strip_prefix("file:"));
        let mut machine = Self {
            project: None,
            home: folder("home").unwrap_or(SOME_HOME),
            links: context.get("links").and_then(Value::as_object),
            alias: file.zip(folder("path")),
        };
        machine.project = folder("project").filter(|project| machine.in_a_home(project) != Some("."));
        machine
    }

    /// Where a path leads, unless that is longer than the system allows.
    pub(super) fn follow(&self, path: &str, does: Does) -> Option<Location> {
        let real = self.links.and_then(|links| links.get(path)?.as_text()).unwrap_or(path);
        (real.len() <= MAX_PATH_BYTES).then(|| self.locate(real, does))
    }

    pub(super) fn names_of(&self, path: &str) -> impl Iterator<Item = &'r str> + use<'r> {
        self.alias.filter(|(file, _)| *file == path).map(|(_, name)| name).into_iter()
    }

    pub(crate) fn locate(&self, path: &str, does: Does) -> Location {
        let at =
            |place, subpath: &str| Location { path: path.to_owned(), place, subpath: subpath.to_owned() };
        if let Some(subpath) = self.project.and_then(|project| below(path, project)) {
            return at(Place::Project, subpath);
        }
        if let Some(subpath) = self.in_a_home(path) {
            return at(Place::Home, subpath);
        }
        // A scratch folder as a whole holds other people's work, and may hold the project.
        let holds_more = |subpath: &str| {
            matches!(subpath.split('/').next(), Some("." | "*" | "**")) && !subpath.contains("*.")
                || self.project.is_some_and(|project| may_hold(path, project))
        };
        let in_scratch = SCRATCH_FOLDERS.iter().find_map(|scratch| below(path, scratch));
        match in_scratch.filter(|subpath| does != Does::Delete || !holds_more(subpath)) {
            Some(subpath) => at(Place::Scratch, subpath),
            None => at(Place::System, path.trim_start_matches('/')),
        }
    }

    /// The path from the top of the home folder that it is in, or `.` if it may hold one.
    fn in_a_home<'p>(&self, path: &'p str) -> Option<&'p str> {
        // Some file systems ignore case.
        let below_any_case = |folder: &str| {
            below(path, path.get(..folder.len()).filter(|start| start.eq_ignore_ascii_case(folder))?)
        };
        let in_another = || {
            let from_the_parent = HOME_PARENTS.iter().find_map(|parent| below_any_case(parent))?;
            Some(from_the_parent.split_once('/').map_or(".", |(_, subpath)| subpath))
        };
        let is_scratch = SCRATCH_FOLDERS.contains(&path);
        let holds_one = || {
            !is_scratch && [self.home, "/root"].iter().chain(&HOME_PARENTS).any(|home| may_hold(path, home))
        };
        below_any_case(self.home)
            .or_else(|| below_any_case("/root"))
            .or_else(in_another)
            .or_else(|| holds_one().then_some("."))
    }
}

fn below<'p>(path: &'p str, folder: &str) -> Option<&'p str> {
    match path.strip_prefix(folder)? {
        "" => Some("."),
        rest => rest.strip_prefix('/'),
    }
}

/// Whether the path, in which a star stands for any text, could be `inner`, lead into it or lie above it.
fn may_hold(path: &str, inner: &str) -> bool {
    let fits = |(name, theirs): (&str, &str)| match (name.split_once('*'), name.rsplit_once('*')) {
        (Some((start, _)), Some((_, end))) => theirs.starts_with(start) && theirs.ends_with(end),
        _ => name == theirs,
    };
    path.trim_end_matches('/').split('/').zip(inner.split('/')).all(fits)
}

/// Whether a policy can judge a wildcard by its text. `*.pem` is plainly about keys and `*.rs` is not,
/// while `.e*` and `id_???` could be anything.
pub(super) fn is_plain_wildcard(text: &str, does: Does) -> bool {
    let has_wildcard = |name: &&str| name.contains(['*', '?', '[']);
    let names: Vec<&str> = text.trim_end_matches('/').split('/').collect();
    let from_the_first = names.iter().skip_while(|name| !has_wildcard(name));
    let is_plain = |(position, name): (usize, &&str)| {
        let has_extension =
            name.rsplit_once('.').is_some_and(|(_, extension)| extension.chars().all(char::is_alphanumeric));
        let is_last = position + 1 == names.len();
        match does {
            _ if !has_wildcard(name) => true,
            // `.*` matches `..` in older shells.
            _ if name.starts_with('.') => does == Does::List && is_last,
            Does::List => true,
            _ if name.contains(['?', '[']) => false,
            Does::Delete => true,
            _ if matches!(*name, "*" | "**") => !is_last,
            _ => has_extension || !is_last,
        }
    };
    from_the_first.into_iter().all(|name| *name != "..") && names.iter().enumerate().all(is_plain)
}
