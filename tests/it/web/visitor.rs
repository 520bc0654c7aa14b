//! Uses the pages over plain HTTP, as a browser with no script would.

use regex::Regex;
use reqwest::{Method, RequestBuilder};

use crate::support::{Api, Node, Reply};

#[derive(Clone)]
pub struct Visitor {
    site: Api,
    pub cookie: String,
    pub csrf: String,
}

impl Visitor {
    pub fn stranger(site: &Api) -> Self {
        Self {
            site: Api { url: site.url.clone(), key: String::new() },
            cookie: String::new(),
            csrf: String::new(),
        }
    }

    pub async fn signed_in(holder: &Api) -> Self {
        let stranger = Self::stranger(holder);
        stranger.admitted_by(stranger.post("/sign-in", &[("key", &holder.key)]).await).await
    }

    /// Takes the cookie from a successful sign-in.
    pub async fn admitted_by(&self, reply: Reply) -> Self {
        let cookie = header(&reply.expect(303), "set-cookie").split(';').next().unwrap().to_owned();
        let visitor = Self { cookie, ..self.clone() };
        Self { csrf: field(&visitor.page("/").await, "csrf"), ..visitor }
    }

    pub fn on(&self, node: &Node) -> Self {
        Self { site: self.site.on(node), ..self.clone() }
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.site.request(method, path).header("cookie", &self.cookie)
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    pub async fn page(&self, path: &str) -> String {
        self.get(path).await.expect(200).text
    }

    /// What a person would read on the page.
    pub async fn read(&self, path: &str) -> String {
        words(&self.page(path).await)
    }

    pub fn form(&self, path: &str, fields: &[(&str, &str)]) -> RequestBuilder {
        self.request(Method::POST, path).form(&[fields, &[("csrf", &self.csrf)]].concat())
    }

    pub async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Reply {
        Reply::to(self.form(path, fields)).await
    }
}

pub fn header<'a>(reply: &'a Reply, name: &str) -> &'a str {
    reply.headers.get(name).map_or("", |value| value.to_str().unwrap())
}

/// The first group of each match.
pub fn find_all(text: &str, pattern: &str) -> Vec<String> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|found| found[1].to_owned()).collect()
}

#[track_caller]
pub fn field(page: &str, name: &str) -> String {
    find_all(page, &format!(r#"name="{name}" value="([^"]*)""#)).pop().expect("the page has no such field")
}

pub fn words(page: &str) -> String {
    Regex::new("<[^>]*>").unwrap().replace_all(page, " ").split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
pub fn assert_has(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no `{phrase}` in:\n{text}");
    }
}

/// The name of the field or box with this label, under "Grant less than this".
#[track_caller]
pub fn limit(page: &str, label: &str) -> String {
    let label = regex::escape(label);
    let patterns = [
        format!(r#"<span>{label} <span[^>]*>[^<]*</span></span><\w+ id="([^"]*)""#),
        format!(r#"<legend>{label}</legend><input type="hidden" name="([^"]*)""#),
        format!(r#"name="([^"]*)"(?: checked)?><span>{label}</span>"#),
    ];
    patterns.iter().find_map(|pattern| find_all(page, pattern).pop()).expect("the page has no such limit")
}
