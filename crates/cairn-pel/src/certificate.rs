//! Certificates: Ed25519 signatures over a receipt's ref, which fixes all that the receipt says.

use crate::{Host, Record, ask, error, replay, strange_answer};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use cairn_annex::{Answer, Question};
use cairn_core::{Digest, Domain, Entry, Publication, Ref, Result, Store};

/// The public keys that the user trusts. No store has a say in this.
#[derive(Clone, Debug, Default)]
pub struct Trust {
    keys: Vec<Digest>,
    is_required: bool,
}

impl Trust {
    /// Each key is 64 hex digits. With `is_required`, one of them must have signed.
    pub fn new(keys: &[String], is_required: bool) -> Result<Self> {
        let parse = |key: &String| {
            hex::FromHex::from_hex(key.trim())
                .map_err(|_| error!(InvalidInput, "{key:?} is no public key of 64 hex digits"))
        };
        Ok(Self { keys: keys.iter().map(parse).collect::<Result<_>>()?, is_required })
    }
}

/// One whose signature has been checked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signer {
    pub key: String,
    pub is_trusted: bool,
}

fn statement(receipt: Ref) -> String {
    format!("cairn certificate 1\n{receipt}")
}

/// Replays the receipt, and only then signs and publishes it.
pub async fn certify(
    store: &Store,
    host: &dyn Host,
    id: &str,
    secret: &[u8; 32],
    mut publication: Publication,
) -> Result<(Record, String)> {
    let (record, _) = replay(store, host, id, &Trust::default()).await?;
    let (key, signature) = sign(host, secret, &statement(record.reference)).await?;
    publication.signature = Some((key.clone(), signature));
    let entry = store.publish(record.reference, publication).await?;
    Ok((Record { entry: Some(entry), ..record }, key))
}

/// As hex digits.
pub async fn public_key(host: &dyn Host, secret: &[u8; 32]) -> Result<String> {
    Ok(sign(host, secret, "").await?.0)
}

async fn sign(host: &dyn Host, secret: &[u8], text: &str) -> Result<(String, String)> {
    match ask(host, Question::Sign { secret, text: text.as_bytes() }, &mut Vec::new()).await? {
        Answer::Signed { key, signature } => Ok((hex::encode(key), hex::encode(signature))),
        _ => Err(strange_answer()),
    }
}

/// Checks a receipt's signatures, and runs nothing.
pub async fn check(
    store: &Store,
    host: &dyn Host,
    id: &str,
    trust: &Trust,
) -> Result<(Record, Vec<Signer>)> {
    let record = Record::find(store, id).await?;
    let signers = signers(host, &record, trust).await?;
    Ok((record, signers))
}

/// Fails if any signature is false, whoever it claims to be from.
pub(crate) async fn signers(
    host: &dyn Host,
    record: &Record,
    trust: &Trust,
) -> Result<Vec<Signer>> {
    let (receipt, mut signers) = (record.reference, Vec::new());
    let text = statement(receipt);
    for (name, signature) in record.entry.iter().flat_map(Entry::signatures) {
        let [key, signature] = [name, signature].map(|it| hex::decode(it).unwrap_or_default());
        let question = Question::Verify { key: &key, signature: &signature, text: text.as_bytes() };
        if !matches!(ask(host, question, &mut Vec::new()).await?, Answer::Verified) {
            return Err(error!(Corrupt, "the signature of {name:?} on {receipt} is false"));
        }
        let is_trusted = trust.keys.iter().any(|trusted| *trusted == *key);
        signers.push(Signer { key: hex::encode(key), is_trusted });
    }
    if record.domain() == Some(Domain::Certified) && signers.is_empty() {
        return Err(error!(Corrupt, "{receipt} is said to be certified, and has no signature"));
    }
    if trust.is_required && !signers.iter().any(|signer| signer.is_trusted) {
        return Err(error!(Corrupt, "no trusted key has signed {receipt}"));
    }
    Ok(signers)
}
