//! The effects on files and hosts.

use super::collector::Collector;
use super::effect::{Effect, Target};
use super::location::{Location, is_plain_wildcard};
use crate::policy::programs::Does;
use crate::policy::shell::{Word, alternatives};
use crate::policy::values::{host_of, paths};

impl Collector<'_> {
    pub(super) fn add_file(&mut self, does: Does, file: &Word, folder: Option<&str>, is_recursive: bool) {
        if !self.spend(file.text.len() + folder.map_or(0, str::len)) {
            return;
        }
        let is_stream =
            matches!(file.text.as_str(), "-" | "/dev/null" | "/dev/stdin" | "/dev/stdout" | "/dev/stderr");
        if is_stream && !file.computed && does != Does::Delete && (file.text != "-" || does == Does::Read) {
            return;
        }
        let is_clear = !file.computed && (!file.is_pattern || is_plain_wildcard(&file.text, does));
        let effect = Effect { is_recursive: is_recursive || file.is_pattern, ..Effect::named(does, "") };
        let path = paths::absolute(&file.text, folder).filter(|_| is_clear);
        let Some((location, path)) = path.and_then(|path| Some((self.machine.follow(&path, does)?, path)))
        else {
            return self.add(Effect { target: Target::Unclear, ..effect });
        };
        // A secret or a hook is known by its name, so a link counts under its own name too.
        for name in self.machine.names_of(&location.path).chain([path.as_str()]).collect::<Vec<&str>>() {
            let alias = Location { place: location.place, ..self.machine.locate(name, does) };
            if name != location.path && self.machine.locate(name, does).subpath != location.subpath {
                self.add(Effect { target: Target::At(alias), ..effect.clone() });
            }
        }
        self.add(Effect { target: Target::At(location), ..effect });
    }

    /// Adds the files that a search's filter picks. A filter only narrows a search, but it can aim one at secrets.
    pub(super) fn add_filter(&mut self, filter: &str, folder: Option<&str>) {
        if self.budget.is_spent() {
            return;
        }
        let filters = filter.split(' ').filter(|filter| !filter.starts_with('!'));
        let spelled_out = |filter: &str| match alternatives(filter) {
            Some(alternatives) => alternatives.into_iter().map(Some).collect(),
            None => vec![(!filter.contains(',')).then(|| filter.to_owned())],
        };
        for filter in filters.flat_map(spelled_out) {
            if self.budget.is_spent() {
                return;
            }
            // Braces that cannot be spelled out could hold any name.
            let Some(filter) = filter else {
                self.add(Effect {
                    target: Target::Unclear,
                    is_recursive: true,
                    ..Effect::named(Does::Read, "")
                });
                continue;
            };
            let name = filter.trim_start_matches('/').replace("..", "*");
            let file = Word::literal(&format!("./{name}"));
            self.add_file(Does::Read, &file, folder, true);
            let is_hidden = |name: &str| name.starts_with('.') && name.contains(['*', '?', '[']);
            if name.rsplit('/').next().is_some_and(is_hidden) {
                self.add_file(Does::Read, &Word { is_pattern: true, ..file }, folder, true);
            }
        }
    }

    pub(super) fn add_fetch(&mut self, url: &str) {
        let is_web = url.starts_with("https://") || url.starts_with("http://");
        let Some(host) = host_of(url).filter(|_| is_web) else { return self.add(Effect::UNKNOWN) };
        // Another port is another service.
        let name = match url::Url::parse(url).ok().and_then(|url| url.port()) {
            Some(port) if host.contains(':') => format!("[{host}]:{port}"),
            Some(port) => format!("{host}:{port}"),
            None => host,
        };
        self.add(Effect::named(Does::Fetch, &name));
    }
}
