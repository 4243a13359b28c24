//! Why a request failed. A reply's body can repeat the credentials, so only its code is kept.

use std::error::Error as _;
use std::iter;

use object_store::client::{HttpError, HttpErrorKind};

use crate::{Error, ErrorKind};

pub enum Failure {
    /// The server answered with an error, and perhaps a code such as `NoSuchKey`.
    Status(u16, String),
    /// No connection was made, so the request had no effect.
    Unreachable(String),
    /// The request or its reply was lost on the way.
    Lost(String),
    /// The reply was not one that S3 gives.
    Strange(String),
}

impl From<object_store::Error> for Failure {
    fn from(error: object_store::Error) -> Self {
        // The client keeps the status in a private type, and shows it only as text.
        let text = error.to_string();
        if let Some((_, reply)) = text.rsplit_once("non-2xx status code: ") {
            let status = reply.get(..3).and_then(|digits| digits.parse().ok()).unwrap_or(0);
            let code = reply.split_once("<Code>").map_or("", |(_, rest)| rest);
            return Self::Status(
                status,
                code.chars().take_while(char::is_ascii_alphanumeric).collect(),
            );
        }
        if text.contains("redirect without LOCATION") {
            return Self::Status(301, String::new());
        }
        let causes = || iter::successors(error.source(), |&cause| cause.source());
        let first_cause = causes().last().map_or(text, ToString::to_string);
        match causes().find_map(|cause| cause.downcast_ref()).map(HttpError::kind) {
            Some(HttpErrorKind::Connect) => Self::Unreachable(first_cause),
            Some(_) => Self::Lost(first_cause),
            None => Self::Strange(first_cause),
        }
    }
}

impl Failure {
    pub fn status(&self) -> Option<u16> {
        if let Self::Status(status, _) = self { Some(*status) } else { None }
    }

    pub fn is_absence(&self) -> bool {
        matches!(self, Self::Status(404, code) if code == "NoSuchKey")
    }

    /// Whether the same request may succeed later. A 409 is a clash with another put of the key.
    pub fn is_passing(&self) -> bool {
        match self {
            Self::Status(400, code) => code == "RequestTimeout" || code == "IncompleteBody",
            Self::Status(status, _) => matches!(status, 408 | 409 | 429 | 500 | 502..=504),
            Self::Unreachable(_) | Self::Lost(_) => true,
            Self::Strange(_) => false,
        }
    }

    /// Says what to do about it. `is_change` tells a put or a delete from a read.
    pub fn explain(&self, server: &str, bucket: &str, is_change: bool) -> Error {
        let message = match self {
            Self::Status(status, code) => {
                let (kind, advice) = advise(*status, code, is_change);
                let answer = format!("{status} {code}");
                let answer = answer.trim_end();
                let message =
                    format!("{server} answered {answer} for the bucket {bucket}: {advice}");
                return Error::new(kind, message);
            }
            Self::Unreachable(cause) | Self::Lost(cause) => format!(
                "cannot reach {server}: {cause}. Check the network, AWS_ENDPOINT_URL and, for a \
                 private certificate, AWS_CA_BUNDLE"
            ),
            Self::Strange(cause) => {
                format!("{server} does not answer as S3 does: {cause}. Check AWS_ENDPOINT_URL")
            }
        };
        Error::new(ErrorKind::Io, message)
    }
}

fn advise(status: u16, code: &str, is_change: bool) -> (ErrorKind, &'static str) {
    use ErrorKind::{Io, NoSpace, NotFound, ReadOnly};
    match (status, code) {
        (_, "NoSuchBucket") => (NotFound, "it does not exist; create it, or check its name"),
        (_, "InvalidAccessKeyId" | "SignatureDoesNotMatch") | (401, _) => {
            (Io, "the credentials are wrong; check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
        }
        (_, "ExpiredToken" | "InvalidToken") => (Io, "renew AWS_SESSION_TOKEN, or unset it"),
        (_, "RequestTimeTooSkewed") => (Io, "set this machine's clock"),
        (_, "AuthorizationHeaderMalformed" | "IllegalLocationConstraintException") | (301, _) => {
            (Io, "set AWS_REGION to the bucket's region")
        }
        (_, "QuotaExceeded") | (507, _) => (NoSpace, "it is full; free space, or raise its quota"),
        (403, _) if is_change => {
            (ReadOnly, "the credentials need the rights s3:PutObject and s3:DeleteObject")
        }
        (403, _) => (Io, "the credentials need the rights s3:ListBucket and s3:GetObject"),
        (501, _) if is_change => {
            (Io, "the server lacks conditional puts (If-None-Match); upgrade it, or use another")
        }
        (408 | 409 | 429 | 500.., _) => (Io, "it kept failing; try again later"),
        _ => (Io, "check that AWS_ENDPOINT_URL names an S3 server"),
    }
}
