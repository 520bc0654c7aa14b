//! OpenID Connect's code flow, with PKCE and a nonce.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use openidconnect::core::{
    CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreErrorResponseType, CoreGenderClaim,
    CoreProviderMetadata,
};
use openidconnect::{
    AdditionalClaims, AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointMaybeSet,
    EndpointNotSet, EndpointSet, IssuerUrl, Nonce, OAuth2TokenResponse as _, PkceCodeChallenge,
    PkceCodeVerifier, RedirectUrl, RequestTokenError, Scope, TokenResponse as _, UserInfoClaims,
};
use secrecy::ExposeSecret as _;
use url::Url;

use super::IdentityError::{self, Refused, Unavailable};
use super::{RESPONSE_TIMEOUT, with_causes};
use crate::model::claims::Claims;
use crate::server::config::profile::Profile;
use crate::server::config::sso::Sso;
use crate::system::outbound;

/// How long the provider's addresses and keys are kept.
const FRESH: Duration = Duration::from_mins(5);

type Client = CoreClient<
    EndpointSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    EndpointMaybeSet,
    EndpointMaybeSet,
>;

impl AdditionalClaims for Claims {}

/// The secrets of one attempt to sign on.
pub(crate) struct Attempt {
    pub state: String,
    pub nonce: String,
    pub verifier: String,
}

/// The sign-on provider. It is first asked when someone signs on, so that its outage cannot stop a server from
/// starting.
pub(crate) struct Provider {
    http: reqwest::Client,
    issuer: IssuerUrl,
    callback: RedirectUrl,
    discovered: ArcSwapOption<(Instant, Client)>,
}

impl Provider {
    pub(crate) fn new(sso: &Sso, base_url: &str) -> anyhow::Result<Self> {
        let issuer = IssuerUrl::new(sso.issuer.clone())?;
        let http = outbound::client_for(issuer.url()).https_only(issuer.url().scheme() == "https");
        let callback = RedirectUrl::new(format!("{base_url}/sso/callback"))?;
        Ok(Self {
            http: http.timeout(RESPONSE_TIMEOUT).build()?,
            issuer,
            callback,
            discovered: ArcSwapOption::empty(),
        })
    }

    /// Where to send the browser.
    pub(crate) async fn authorization_url(&self, sso: &Sso, attempt: Attempt) -> Result<Url, IdentityError> {
        let (client, Attempt { state, nonce, verifier }) = (self.client(sso, FRESH).await?, attempt);
        let request = client
            .authorize_url(
                CoreAuthenticationFlow::AuthorizationCode,
                || CsrfToken::new(state),
                || Nonce::new(nonce),
            )
            .add_scopes(sso.scopes.iter().filter(|scope| *scope != "openid").cloned().map(Scope::new))
            .set_pkce_challenge(PkceCodeChallenge::from_code_verifier_sha256(&PkceCodeVerifier::new(
                verifier,
            )));
        Ok(request.url().0)
    }

    /// Trades the code that the browser brought back for what the provider says of its owner.
    pub(crate) async fn profile(
        &self,
        sso: &Sso,
        attempt: Attempt,
        code: String,
    ) -> Result<Profile, IdentityError> {
        let (client, nonce) = (self.client(sso, FRESH).await?, Nonce::new(attempt.nonce));
        let exchange =
            client.exchange_code(AuthorizationCode::new(code)).map_err(|error| unavailable(&error))?;
        let exchange = exchange.set_pkce_verifier(PkceCodeVerifier::new(attempt.verifier));
        let tokens = exchange.request_async(&self.http).await.map_err(|error| match error {
            RequestTokenError::ServerResponse(why) => {
                Refused(format!("the provider refused the sign-on ({why})"))
            }
            error => unavailable(&error),
        })?;
        let id_token =
            tokens.id_token().ok_or_else(|| Refused("the provider sent no ID token".to_owned()))?;
        let subject_by = |client: &Client| {
            let verifier = client.id_token_verifier().set_other_audience_verifier_fn(|_| true);
            let claims = id_token.claims(&verifier, &nonce).map_err(|error| with_causes(&error))?;
            // Some providers list a project's other clients too, and then say which one the token was issued to.
            let is_own = claims
                .authorized_party()
                .map_or(claims.audiences().len() == 1, |party| **party == sso.client_id);
            is_own
                .then(|| claims.subject().clone())
                .ok_or_else(|| "it was issued to another client".to_owned())
        };
        let subject = match subject_by(&client) {
            Ok(subject) => subject,
            // The provider may have a new key. Only its own answer gets this far, so nobody else can cause a fetch.
            Err(_) => subject_by(&self.client(sso, Duration::ZERO).await?)
                .map_err(|why| Refused(format!("the provider's ID token is not valid ({why})")))?,
        };
        let verified = jsonwebtoken::dangerous::insecure_decode::<Claims>(id_token.to_string());
        let claims = verified.map_err(|error| unavailable(&error))?.claims;

        let needs_more = !claims.has("email_verified")
            || (!sso.groups.is_empty() && !claims.has(&sso.groups_claim))
            || sso.claims.unmet(&claims).is_some();
        let mut more = Claims::default();
        if needs_more
            && let Ok(request) = client.user_info(tokens.access_token().clone(), Some(subject.clone()))
        {
            let info: UserInfoClaims<Claims, CoreGenderClaim> =
                request.request_async(&self.http).await.map_err(|error| unavailable(&error))?;
            more = serde_json::to_value(info)
                .and_then(serde_json::from_value)
                .map_err(|error| unavailable(&error))?;
        }
        Ok(Profile::new(sso, &subject, [&claims, &more]))
    }

    /// What `doctor` finds.
    pub(crate) async fn examine(&self, sso: &Sso) -> Result<String, String> {
        let help = "`sso.issuer` must be exactly the `issuer` in the provider's discovery document";
        let client =
            self.client(sso, Duration::ZERO).await.map_err(|error| format!("{error}\nhelp: {help}"))?;
        // The provider checks the client before it finds that the code is made up.
        if let Ok(exchange) = client.exchange_code(AuthorizationCode::new("sayso-doctor".to_owned()))
            && let Err(RequestTokenError::ServerResponse(why)) = exchange.request_async(&self.http).await
            && matches!(
                why.error(),
                CoreErrorResponseType::InvalidClient | CoreErrorResponseType::UnauthorizedClient
            )
        {
            return Err(format!(
                "the provider does not accept this client ({why})\nhelp: check `sso.client_id` and `sso.client_secret`"
            ));
        }
        Ok(format!("{} answers; it must allow the redirect address {}", sso.issuer, *self.callback))
    }

    async fn client(&self, sso: &Sso, max_age: Duration) -> Result<Client, IdentityError> {
        if let Some(known) = self.discovered.load_full().filter(|known| known.0.elapsed() < max_age) {
            return Ok(known.1.clone());
        }
        let discovery = CoreProviderMetadata::discover_async(self.issuer.clone(), &self.http);
        let metadata = discovery.await.map_err(|error| unavailable(&error))?;
        let methods = metadata.token_endpoint_auth_methods_supported();
        let takes_basic =
            methods.is_none_or(|methods| methods.contains(&CoreClientAuthMethod::ClientSecretBasic));
        let secret =
            sso.client_secret.as_ref().map(|secret| ClientSecret::new(secret.expose_secret().to_owned()));
        let client =
            CoreClient::from_provider_metadata(metadata, ClientId::new(sso.client_id.clone()), secret)
                .set_auth_type(if takes_basic { AuthType::BasicAuth } else { AuthType::RequestBody })
                .set_redirect_uri(self.callback.clone());
        self.discovered.store(Some(Arc::new((Instant::now(), client.clone()))));
        Ok(client)
    }
}

fn unavailable(error: &(dyn std::error::Error + 'static)) -> IdentityError {
    Unavailable(format!("the sign-on provider could not be used: {}", with_causes(error)))
}
