//! Turns a location and the `AWS_*` variables into a client. No message here shows a secret.

use std::collections::BTreeMap;
use std::time::Duration;
use std::{env, fs};

use object_store::aws::{AmazonS3, AmazonS3Builder, S3ConditionalPut};
use object_store::path::Path;
use object_store::{Certificate, ClientOptions, RetryConfig};
use reqwest::Url;

use crate::{Error, Result};

/// Long enough for several blocks to share a slow uplink.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(120);

/// In order of precedence.
const ENDPOINTS: [&str; 3] = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
const REGIONS: [&str; 2] = ["AWS_REGION", "AWS_DEFAULT_REGION"];
const KEYS: [&str; 2] = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"];
/// Each is a whole way to get credentials. Without one the client would wait for an instance
/// metadata service, which most machines lack, so that must be asked for.
const CREDENTIALS: [&[&str]; 5] = [
    &KEYS,
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
    &["AWS_METADATA_ENDPOINT"],
];

/// Splits `BUCKET/PREFIX`.
pub fn parse_place(place: &str) -> Result<(&str, Path)> {
    let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
    if bucket.contains([':', '@']) {
        return Err(Error::invalid(
            "an s3:// location holds no credentials, host or port: write s3://BUCKET/PREFIX, and \
             set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL",
        ));
    }
    if !bucket.starts_with(|first: char| first.is_ascii_alphanumeric()) || !is_word(bucket) {
        return Err(Error::invalid(format!(
            "{bucket:?} is no bucket name: write s3://BUCKET/PREFIX, where BUCKET starts with a \
             letter or digit, and has only those, dots, dashes and underscores"
        )));
    }
    let path = Path::parse(prefix).map_err(|_| {
        Error::invalid(format!(
            "{prefix:?} is no prefix: leave out control characters, and parts that are empty, \
             . or .."
        ))
    })?;
    Ok((bucket, path))
}

fn is_word(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
}

pub struct Settings(BTreeMap<String, String>);

impl Settings {
    pub fn from_environment() -> Result<Self> {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        Self::new(env::vars_os().map(|(name, value)| (text(name), text(value))))
    }

    fn new(variables: impl Iterator<Item = (String, String)>) -> Result<Self> {
        let is_set =
            |(name, value): &(String, String)| name.starts_with("AWS_") && !value.is_empty();
        let settings = Self(variables.filter(is_set).collect());
        settings.check_characters()?;
        settings.check_endpoint()?;
        settings.check_credentials()?;
        Ok(settings)
    }

    /// The server's address, as messages name it.
    pub fn server(&self) -> String {
        let region = self.first(&REGIONS).map_or("us-east-1", |(_, region)| region);
        let endpoint = self.first(&ENDPOINTS).map(|(_, endpoint)| endpoint.to_owned());
        endpoint.unwrap_or_else(|| format!("https://s3.{region}.amazonaws.com"))
    }

    /// The client does not retry, because the driver must know when a put was sent twice.
    pub fn client(&self, bucket: &str) -> Result<AmazonS3> {
        crate::net::choose_tls_provider();
        let mut builder = AmazonS3Builder::new().with_client_options(self.client_options()?);
        for (name, value) in &self.0 {
            if let Ok(key) = name.to_ascii_lowercase().parse() {
                builder = builder.with_config(key, value);
            }
        }
        builder
            .with_bucket_name(bucket)
            .with_conditional_put(S3ConditionalPut::ETagMatch)
            .with_disable_bulk_delete(true)
            .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() })
            .build()
            .map_err(|cause| Error::invalid(format!("an AWS_* setting is wrong: {cause}")))
    }

    fn client_options(&self) -> Result<ClientOptions> {
        let options = ClientOptions::new().with_timeout(REQUEST_TIMEOUT);
        if self.server().starts_with("http://") && self.has_all(&KEYS) {
            // Nothing will need certificates, and loading them takes longer than a local request.
            return Ok(options.with_allow_http(true).with_no_system_certificates(true));
        }
        let options = options.with_allow_http(self.server().starts_with("http://"));
        let Some(path) = self.0.get("AWS_CA_BUNDLE") else { return Ok(options) };
        let unusable = |cause: &dyn std::fmt::Display| {
            Error::invalid(format!("cannot read AWS_CA_BUNDLE, {path}: {cause}"))
        };
        let bundle = fs::read(path).map_err(|cause| unusable(&cause))?;
        let bundle = bundle.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bundle);
        let certificates = Certificate::from_pem_bundle(bundle).map_err(|it| unusable(&it))?;
        if certificates.is_empty() {
            return Err(unusable(&"it holds no certificate in PEM, saved as ASCII or UTF-8"));
        }
        Ok(certificates.into_iter().fold(options, ClientOptions::with_root_certificate))
    }

    /// These go into headers and host names.
    fn check_characters(&self) -> Result<()> {
        for (name, value) in &self.0 {
            let is_plain = match name.as_str() {
                name if REGIONS.contains(&name) => is_word(value),
                "AWS_SECRET_ACCESS_KEY" => !value.contains(char::is_control),
                "AWS_ACCESS_KEY_ID" | "AWS_SESSION_TOKEN" | "AWS_TOKEN" => {
                    value.bytes().all(|byte| byte.is_ascii_graphic())
                }
                _ => true,
            };
            if !is_plain {
                return Err(Error::invalid(format!(
                    "{name} holds a stray character, such as a space or a line break: set it again"
                )));
            }
        }
        Ok(())
    }

    fn check_endpoint(&self) -> Result<()> {
        let Some((name, endpoint)) = self.first(&ENDPOINTS) else { return Ok(()) };
        let is_plain =
            |character: char| character.is_ascii_alphanumeric() || ":/.-_~[]".contains(character);
        let has_scheme = endpoint.starts_with("http://") || endpoint.starts_with("https://");
        if has_scheme && endpoint.chars().all(is_plain) && Url::parse(endpoint).is_ok() {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "{name} must look like https://HOST or http://HOST:PORT, with no user, password or query"
        )))
    }

    fn check_credentials(&self) -> Result<()> {
        let is_anonymous = self.0.get("AWS_SKIP_SIGNATURE").is_some_and(|value| value == "true");
        if is_anonymous || CREDENTIALS.iter().any(|names| self.has_all(names)) {
            return Ok(());
        }
        Err(Error::invalid(
            "S3 needs credentials: set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. For a \
             profile, run `eval \"$(aws configure export-credentials --format env)\"`; for an EC2 \
             instance's role, set AWS_METADATA_ENDPOINT; for a public bucket, \
             AWS_SKIP_SIGNATURE=true",
        ))
    }

    fn has_all(&self, names: &[&str]) -> bool {
        names.iter().all(|name| self.0.contains_key(*name))
    }

    fn first(&self, names: &[&'static str]) -> Option<(&'static str, &str)> {
        names.iter().find_map(|name| Some((*name, self.0.get(*name)?.as_str())))
    }
}

/// These build no client, so that settings which name no server can be tried.
#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(variables: &[(&str, &str)]) -> Option<String> {
        let variables = variables.iter().map(|&(name, value)| (name.to_owned(), value.to_owned()));
        Settings::new(variables).err().map(|error| error.to_string())
    }

    #[test]
    fn missing_credentials_are_asked_for() {
        let half = [(KEYS[0], "id"), (KEYS[1], "")];
        for variables in [&[][..], &half, &[("AWS_PROFILE", "work")], &[("AWS_ROLE_ARN", "arn")]] {
            assert!(refusal(variables).unwrap().contains("set both AWS_ACCESS_KEY_ID"));
        }
        assert_eq!(refusal(&[(KEYS[0], "id"), (KEYS[1], "secret")]), None);
        assert_eq!(refusal(&[("AWS_SKIP_SIGNATURE", "true")]), None);
    }

    #[test]
    fn malformed_settings_are_named_and_not_shown() {
        for (name, value) in [
            ("AWS_ENDPOINT_URL", "http://user:hidden@127.0.0.1"),
            ("AWS_ENDPOINT_URL", "127.0.0.1:9000/hidden"),
            ("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:hidden"),
            ("AWS_ENDPOINT", "http://127.0.0.1/hidden\r"),
            ("AWS_SECRET_ACCESS_KEY", "hidden\r"),
            ("AWS_SESSION_TOKEN", "hidden\n"),
            ("AWS_REGION", "hidden/"),
        ] {
            let message = refusal(&[(KEYS[0], "id"), (KEYS[1], "secret"), (name, value)]).unwrap();
            assert!(message.starts_with(name) && !message.contains("hidden"), "{message}");
        }
    }
}
