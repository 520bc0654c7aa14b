//! One conversation with the mail server, with a time-out for each of its steps.

use std::time::Duration;

use lettre::transport::smtp;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{ClientId, MailBodyParameter, MailParameter};
use secrecy::ExposeSecret as _;

use crate::server::config::channels::{Encryption, Smtp};
use crate::server::notify::failure::{Failure, Retry, with_timeout, within};

const SERVER: &str = "the mail server";
/// RFC 5321, 4.5.3.2.6. The server has the message by now, so giving up sooner would send it twice.
const ACKNOWLEDGEMENT_TIMEOUT: Duration = Duration::from_mins(10);
const QUIT_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) struct Server {
    settings: Smtp,
    tls: Option<TlsParameters>,
}

impl Server {
    pub(super) fn new(settings: &Smtp) -> Result<Self, smtp::Error> {
        let tls =
            (settings.encryption != Encryption::None).then(|| TlsParameters::new(settings.host.clone()));
        Ok(Self { settings: settings.clone(), tls: tls.transpose()? })
    }

    /// Connects and logs in, and sends nothing.
    pub(super) async fn check(&self) -> Result<(), Failure> {
        take_leave(self.connect().await?).await;
        Ok(())
    }

    /// Nothing `private` is repeated in a failure.
    pub(super) async fn send(&self, email: &lettre::Message, private: &[&str]) -> Result<(), Failure> {
        let (envelope, text) = (email.envelope(), email.formatted());
        let options = [
            envelope
                .to()
                .iter()
                .chain(envelope.from())
                .any(|address| !AsRef::<str>::as_ref(address).is_ascii())
                .then_some(MailParameter::SmtpUtfEight),
            (!text.is_ascii()).then_some(MailParameter::Body(MailBodyParameter::EightBitMime)),
        ];
        let mut connection = self.connect().await?;
        // Up to here a refusal is about Sayso's settings, which an operator can mend.
        let sender = Mail::new(envelope.from().cloned(), options.into_iter().flatten().collect());
        with_timeout(SERVER, connection.command(sender))
            .await?
            .map_err(|error| self.explain(&error, private))?;

        let refusal = |error: smtp::Error| {
            let is_final = error.is_permanent() && !is_about_the_login(&error);
            self.explain(&error, private).retry(if is_final { Retry::Never } else { Retry::Soon })
        };
        for recipient in envelope.to() {
            with_timeout(SERVER, connection.command(Rcpt::new(recipient.clone(), Vec::new())))
                .await?
                .map_err(refusal)?;
        }
        with_timeout(SERVER, connection.command(Data)).await?.map_err(refusal)?;
        within(ACKNOWLEDGEMENT_TIMEOUT, SERVER, connection.message(&text)).await?.map_err(refusal)?;
        take_leave(connection).await;
        Ok(())
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, Failure> {
        let Smtp { host, port, encryption, login } = &self.settings;
        let connecting = async {
            let hello = ClientId::default();
            let wrapper = self.tls.clone().filter(|_| *encryption == Encryption::Tls);
            let mut connection =
                AsyncSmtpConnection::connect_tokio1((host.as_str(), *port), None, &hello, wrapper, None)
                    .await?;
            let upgrades = *encryption == Encryption::StartTls
                || (*encryption == Encryption::StartTlsIfOffered && connection.can_starttls());
            if let Some(tls) = self.tls.clone().filter(|_| upgrades) {
                connection.starttls(tls, &hello).await?;
            }
            if let Some((username, password)) = login {
                let credentials = Credentials::new(username.clone(), password.expose_secret().to_owned());
                connection.auth(DEFAULT_MECHANISMS, &credentials).await?;
            }
            Ok(connection)
        };
        with_timeout(SERVER, connecting).await?.map_err(|error| self.explain(&error, &[]))
    }

    /// A server may quote what it refuses, so the password and anything `private` are taken out.
    fn explain(&self, error: &smtp::Error, private: &[&str]) -> Failure {
        let password = self.settings.login.iter().map(|(_, password)| password.expose_secret());
        let words = password
            .chain(private.iter().copied())
            .fold(error.to_string(), |words, secret| words.replace(secret, "…"));
        match error.status() {
            Some(code) if is_about_the_login(error) => Failure::new(
                format!("{SERVER} wants another login, or encryption first ({code})"),
                "check the user name, password and `tls` option of `email.smtp_url`",
            ),
            Some(_) => Failure::new(
                format!("{SERVER} refused the message: {words}"),
                "check the approver's address, and that the server lets this account send as `email.from`",
            ),
            None => Failure::new(
                format!("cannot talk to {SERVER}: {words}"),
                "check `email.smtp_url`: `smtps://` is TLS on port 465, `smtp://` is STARTTLS on 587; \
                 SSL_CERT_FILE names a private authority",
            ),
        }
    }
}

fn is_about_the_login(error: &smtp::Error) -> bool {
    matches!(error.status().map(u16::from), Some(454 | 530 | 534 | 535 | 538))
}

/// The work is done, whatever the server makes of this.
async fn take_leave(mut connection: AsyncSmtpConnection) {
    let _ = tokio::time::timeout(QUIT_TIMEOUT, connection.quit()).await;
}
