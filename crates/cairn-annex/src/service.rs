//! Answers the engine's questions.

use crate::machine::Machine;
use crate::{Answer, Question};
use alloc::string::String;
use alloc::vec::Vec;
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};

/// It runs one step at a time.
#[derive(Default)]
pub struct Annex {
    machine: Option<Machine>,
}

impl Annex {
    pub fn answer(&mut self, question: &[u8]) -> Vec<u8> {
        let answer = match Question::decode(question) {
            Some(Question::Start(step)) => {
                // The last step's memory is freed before this one's is taken.
                self.machine = None;
                Machine::new(&step).and_then(|machine| self.machine.insert(machine).run(&[]))
            }
            Some(Question::Continue(window)) => match &mut self.machine {
                Some(machine) => machine.run(window),
                None => Err("no step is running".into()),
            },
            Some(Question::Sign { secret, text }) => sign(secret, text),
            Some(Question::Verify { key, signature, text }) => {
                verify(key, signature, text).ok_or_else(|| "the signature is false".into())
            }
            None => Err("the annex is of another version than the engine".into()),
        };
        answer.unwrap_or_else(|why| Answer::Failed(&why).encode())
    }
}

fn sign(secret: &[u8], text: &[u8]) -> Result<Vec<u8>, String> {
    let secret = SigningKey::try_from(secret).map_err(|_| "a signing key has 32 bytes")?;
    let (key, signature) = (secret.verifying_key(), secret.sign(text).to_bytes());
    Ok(Answer::Signed { key: key.as_bytes(), signature: &signature }.encode())
}

fn verify(key: &[u8], signature: &[u8], text: &[u8]) -> Option<Vec<u8>> {
    let signature = Signature::from_slice(signature).ok()?;
    VerifyingKey::try_from(key).ok()?.verify_strict(text, &signature).ok()?;
    Some(Answer::Verified.encode())
}
