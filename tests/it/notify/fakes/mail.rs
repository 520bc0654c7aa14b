//! An SMTP server, plain or with TLS and a login.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use tempfile::NamedTempFile;
use tokio::io::{AsyncBufReadExt as _, AsyncRead, AsyncWrite, AsyncWriteExt as _, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_util::task::AbortOnDropHandle;

use super::found;
use crate::support::Proxy;

pub const PASSWORD: &str = "not/a?real#password";

#[derive(Clone, Copy, PartialEq)]
pub enum Encryption {
    None,
    StartTls,
    Tls,
}

#[derive(Clone, Debug)]
pub struct Mail {
    pub to: String,
    pub headers: String,
    pub text: String,
    pub html: String,
}

#[derive(Default)]
struct Spool {
    mails: Vec<Mail>,
    offered: usize,
    next_codes: VecDeque<u16>,
    delay: Duration,
    refuses_logins: bool,
}

pub struct MailServer {
    pub link: Proxy,
    /// For SSL_CERT_FILE.
    pub certificate: NamedTempFile,
    encryption: Encryption,
    spool: Arc<Mutex<Spool>>,
    _server: AbortOnDropHandle<()>,
}

impl MailServer {
    pub async fn start(encryption: Encryption) -> Self {
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let certificate = NamedTempFile::new().unwrap();
        std::fs::write(&certificate, identity.cert.pem()).unwrap();
        let key = PrivateKeyDer::Pkcs8(identity.signing_key.serialize_der().into());
        #[expect(deprecated, reason = "ring is the only provider that the crate builds")]
        let provider = Arc::new(ring::default_provider());
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![identity.cert.der().clone()], key);
        let tls = TlsAcceptor::from(Arc::new(config.unwrap()));

        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let link = Proxy::to(listener.local_addr().unwrap().port()).await;
        let spool = Arc::new(Mutex::new(Spool::default()));
        let shared = spool.clone();
        let server = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(session(stream, encryption, tls.clone(), shared.clone()));
            }
        });
        Self { link, certificate, encryption, spool, _server: AbortOnDropHandle::new(server) }
    }

    pub fn config(&self) -> String {
        let server = format!("127.0.0.1:{}", self.link.port);
        let encoded = percent_encoding::utf8_percent_encode(PASSWORD, percent_encoding::NON_ALPHANUMERIC);
        let connection = match self.encryption {
            Encryption::None => format!("smtp_url: 'smtp://{server}'"),
            Encryption::StartTls => {
                format!("smtp_url: 'smtp://{server}?tls=required', username: sayso, password: '{PASSWORD}'")
            }
            Encryption::Tls => format!("smtp_url: 'smtps://sayso:{encoded}@{server}'"),
        };
        format!("email: {{{connection}, from: 'Sayso <sayso@example.com>'}}\n")
    }

    /// Refuses the next messages with these codes, quoting their link as a spam filter would.
    pub fn refuse_next(&self, codes: &[u16]) {
        self.spool.lock().unwrap().next_codes.extend(codes);
    }

    /// Takes this long to acknowledge each message that it has accepted.
    pub fn dawdle(&self, delay: Duration) {
        self.spool.lock().unwrap().delay = delay;
    }

    pub fn refuse_logins(&self, refuses: bool) {
        self.spool.lock().unwrap().refuses_logins = refuses;
    }

    /// How many messages it has been sent, accepted or not.
    pub fn offered(&self) -> usize {
        self.spool.lock().unwrap().offered
    }

    pub fn mails(&self) -> Vec<Mail> {
        self.spool.lock().unwrap().mails.clone()
    }

    pub async fn mail(&self, approver: &str, words: &str) -> Mail {
        let is_wanted =
            |mail: &Mail| mail.to == format!("<{approver}@example.com>") && mail.text.contains(words);
        found(&format!("{approver} has mail with `{words}`"), || self.mails().into_iter().find(is_wanted))
            .await
    }
}

impl Mail {
    fn read(to: String, raw: &str) -> Self {
        let part = |kind: &str| {
            let (headers, body) =
                raw.split_once(&format!("Content-Type: text/{kind}"))?.1.split_once("\r\n\r\n")?;
            let body = body.split("\r\n--").next()?;
            let bytes = match headers {
                _ if headers.contains("base64") => STANDARD.decode(body.replace("\r\n", "")).unwrap(),
                _ if headers.contains("quoted-printable") => {
                    let escaped = body.replace("=\r\n", "").replace('%', "%25").replace('=', "%");
                    percent_encoding::percent_decode_str(&escaped).collect()
                }
                _ => body.into(),
            };
            Some(String::from_utf8(bytes).unwrap().replace("\r\n", "\n"))
        };
        let headers = raw.split("\r\n\r\n").next().unwrap().replace("\r\n ", " ");
        Self { to, headers, text: part("plain").unwrap(), html: part("html").unwrap_or_default() }
    }

    pub fn link(&self) -> &str {
        self.text
            .lines()
            .find(|line| line.starts_with("http") && line.contains("/decide/"))
            .unwrap_or_default()
    }
}

async fn session(
    mut stream: TcpStream,
    encryption: Encryption,
    tls: TlsAcceptor,
    spool: Arc<Mutex<Spool>>,
) -> io::Result<()> {
    let greeting = "220 test ESMTP\r\n";
    match encryption {
        Encryption::None => converse(stream, greeting, "8BITMIME", &spool).await,
        Encryption::Tls => converse(tls.accept(stream).await?, greeting, "AUTH PLAIN", &spool).await,
        Encryption::StartTls => {
            converse(&mut stream, greeting, "STARTTLS", &spool).await?;
            converse(tls.accept(stream).await?, "", "AUTH PLAIN", &spool).await
        }
    }
}

/// Returns at QUIT or STARTTLS.
async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    greeting: &str,
    extension: &str,
    spool: &Mutex<Spool>,
) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    stream.write_all(greeting.as_bytes()).await?;
    let (mut may_send, mut to) = (extension == "8BITMIME", String::new());
    loop {
        let line = read_until(&mut stream, "\r\n").await?;
        let (verb, rest) = line.split_once(' ').unwrap_or((&line, ""));
        let answer = match verb {
            "EHLO" => format!("250-test\r\n250 {extension}"),
            "STARTTLS" => return stream.write_all(b"220 go ahead\r\n").await,
            "QUIT" => return stream.write_all(b"221 bye\r\n").await,
            "AUTH" => {
                may_send = !spool.lock().unwrap().refuses_logins
                    && rest == format!("PLAIN {}", STANDARD.encode(format!("\0sayso\0{PASSWORD}")));
                if may_send { "235 welcome".to_owned() } else { format!("535 not accepted: {rest}") }
            }
            "MAIL" | "RCPT" | "DATA" if !may_send => "530 authentication required".to_owned(),
            "RCPT" => {
                to = rest.trim_start_matches("TO:").to_owned();
                "250 ok".to_owned()
            }
            "DATA" => {
                stream.write_all(b"354 go ahead\r\n").await?;
                let mail = Mail::read(
                    to.clone(),
                    &read_until(&mut stream, "\r\n.\r\n").await?.replace("\r\n..", "\r\n."),
                );
                let delay = spool.lock().unwrap().delay;
                let answer = spool.lock().unwrap().take(mail);
                tokio::time::sleep(delay).await;
                answer
            }
            _ => "250 ok".to_owned(),
        };
        stream.write_all(format!("{answer}\r\n").as_bytes()).await?;
    }
}

async fn read_until(stream: &mut BufReader<impl AsyncRead + Unpin>, end: &str) -> io::Result<String> {
    let mut text = String::new();
    while !text.ends_with(end) {
        if stream.read_line(&mut text).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    text.truncate(text.len() - end.len());
    Ok(text)
}

impl Spool {
    fn take(&mut self, mail: Mail) -> String {
        self.offered += 1;
        if let Some(code) = self.next_codes.pop_front() {
            return format!("{code} {} does not want {}", mail.to, mail.link());
        }
        self.mails.push(mail);
        "250 queued".to_owned()
    }
}
