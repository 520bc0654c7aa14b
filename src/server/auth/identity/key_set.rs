//! An issuer's public keys, from the one place that the configuration names.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, anyhow, ensure};
use arc_swap::ArcSwapOption;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::Mutex;
use url::Url;

use super::{IdentityError, RESPONSE_TIMEOUT};
use crate::model::encoding;
use crate::server::config::secure_url;
use crate::server::config::workloads::{KeyPlace, KeySource};
use crate::system::outbound;

/// How long a key that its issuer has withdrawn goes on working.
const FRESH: Duration = Duration::from_mins(5);
/// The same, while the issuer cannot be reached.
const STALE: Duration = Duration::from_hours(1);
/// However many tokens name unknown keys, the issuer is asked no more often than this.
const MIN_READ_INTERVAL: Duration = Duration::from_secs(2);
const MAX_DOCUMENT_BYTES: usize = 1 << 20;

/// One issuer's keys, cached.
pub(super) struct KeySet {
    pub(super) source: KeySource,
    copy: ArcSwapOption<(Instant, Vec<PublicKey>)>,
    /// When the last attempt to read it ended, and how.
    attempt: Mutex<Option<(Instant, Result<(), String>)>>,
}

/// A key that may sign tokens.
pub(super) struct PublicKey {
    id: Option<String>,
    algorithm: Option<String>,
    key: DecodingKey,
}

impl KeySet {
    pub(super) fn new(source: KeySource) -> Self {
        Self { source, copy: ArcSwapOption::empty(), attempt: Mutex::new(None) }
    }

    /// The keys that may have signed a token. Of its header, only `kid` and `alg` are heeded.
    pub(super) async fn candidates(
        &self,
        header: &Header,
        must_refresh: bool,
    ) -> Result<Vec<DecodingKey>, IdentityError> {
        let fitting = |max_age: Duration| -> Vec<DecodingKey> {
            let copy = self.copy.load_full().filter(|copy| copy.0.elapsed() < max_age);
            let keys = copy.iter().flat_map(|copy| &copy.1);
            keys.filter(|key| key.fits(header)).map(|key| key.key.clone()).collect()
        };
        let (fresh, stale) = (fitting(FRESH), fitting(STALE));
        // While one caller waits for the issuer, the others make do.
        if !must_refresh && (!fresh.is_empty() || (!stale.is_empty() && self.attempt.try_lock().is_err())) {
            return Ok(stale);
        }
        match (self.refresh().await, fitting(STALE)) {
            (Err(cause), keys) if keys.is_empty() => Err(IdentityError::Unavailable(cause)),
            (_, keys) => Ok(keys),
        }
    }

    async fn refresh(&self) -> Result<(), String> {
        let mut attempt = self.attempt.lock().await;
        if let Some((_, outcome)) = attempt.as_ref().filter(|(at, _)| at.elapsed() < MIN_READ_INTERVAL) {
            return outcome.clone();
        }
        // Set now as well, in case the caller hangs up.
        *attempt = Some((Instant::now(), Err("the last attempt to read them was cut short".to_owned())));
        let outcome = self.read().await.map(|keys| self.copy.store(Some(Arc::new((Instant::now(), keys)))));
        let outcome = outcome.map_err(|error| format!("{error:#}"));
        if let Err(cause) = &outcome {
            tracing::error!(cause, "cannot read a workload issuer's keys");
        }
        attempt.insert((Instant::now(), outcome)).1.clone()
    }

    pub(super) async fn read(&self) -> anyhow::Result<Vec<PublicKey>> {
        #[derive(Deserialize)]
        struct Set {
            keys: Vec<Value>,
        }
        #[derive(Deserialize)]
        struct Discovery {
            issuer: String,
            jwks_uri: String,
        }
        let Set { keys } = match &self.source.place {
            KeyPlace::File(path) => {
                let read = async {
                    anyhow::Ok(serde_json::from_str(&encoding::decode(&tokio::fs::read(path).await?)?)?)
                };
                read.await.with_context(|| format!("cannot read a key set from `{}`", path.display()))?
            }
            KeyPlace::Url(url) => self.get(url).await?,
            KeyPlace::Discovery(issuer) => {
                let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
                let found: Discovery = self.get(&url.parse()?).await?;
                ensure!(found.issuer == *issuer, "the issuer calls itself `{}`", found.issuer);
                let keys =
                    secure_url(&found.jwks_uri).map_err(|problem| anyhow!("its `jwks_uri` {problem}"))?;
                ensure!(
                    keys.scheme() == "https" || issuer.starts_with("http:"),
                    "its `jwks_uri` is not `https://`"
                );
                self.get(&keys).await?
            }
        };
        Ok(keys.into_iter().filter_map(PublicKey::new).collect())
    }

    async fn get<T: DeserializeOwned>(&self, url: &Url) -> anyhow::Result<T> {
        let read = async |path| tokio::fs::read(path).await.with_context(|| format!("cannot read {path:?}"));
        let fetch = async {
            let mut client = outbound::client_for(url).timeout(RESPONSE_TIMEOUT);
            if let Some(path) = &self.source.ca_file {
                let authorities = reqwest::Certificate::from_pem_bundle(&read(path).await?)?;
                client = authorities.into_iter().fold(client, reqwest::ClientBuilder::add_root_certificate);
            }
            let mut request = client.build()?.get(url.clone());
            if let Some(path) = &self.source.bearer_file {
                request = request.bearer_auth(encoding::decode(&read(path).await?)?.trim());
            }
            let mut response = request.send().await.map_err(|error| anyhow!(outbound::root_cause(&error)))?;
            ensure!(response.status().is_success(), "it answered {}", response.status());
            let mut body: Vec<u8> = Vec::new();
            while let Some(chunk) = response.chunk().await? {
                body.extend(chunk);
                ensure!(body.len() <= MAX_DOCUMENT_BYTES, "the answer is over {MAX_DOCUMENT_BYTES} bytes");
            }
            Ok(serde_json::from_slice(&body)?)
        };
        fetch
            .await
            .with_context(|| format!("cannot read {}{}", url.origin().ascii_serialization(), url.path()))
    }
}

impl PublicKey {
    /// Reads a JSON Web Key. None for one that is not for signing tokens, or is of an unknown kind.
    fn new(written: Value) -> Option<Self> {
        let text = |name: &str| written.get(name).and_then(Value::as_str).map(str::to_owned);
        let (id, algorithm) = (text("kid"), text("alg"));
        let signs_tokens = matches!(text("use").as_deref(), None | Some("sig" | "jwt-svid"));
        let key = DecodingKey::from_jwk(&serde_json::from_value::<Jwk>(written).ok()?).ok()?;
        // With a shared secret, whoever can read the set could sign.
        (signs_tokens && key.family() != AlgorithmFamily::Hmac).then_some(Self { id, algorithm, key })
    }

    fn fits(&self, header: &Header) -> bool {
        self.key.family() == header.alg.family()
            && self.algorithm.as_ref().is_none_or(|own| own.parse().ok() == Some(header.alg))
            && (header.kid.is_none() || self.id.is_none() || self.id == header.kid)
    }
}
