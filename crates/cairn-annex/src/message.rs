//! What the engine and the annex say to each other. Both ends are built together and nothing is
//! stored, so the encoding is free to change.

use alloc::vec::Vec;

pub enum Question<'a> {
    Start(Step<'a>),
    /// Lets the step go on, with the bytes of the window that it wanted.
    Continue(&'a [u8]),
    Sign {
        secret: &'a [u8],
        text: &'a [u8],
    },
    Verify {
        key: &'a [u8],
        signature: &'a [u8],
        text: &'a [u8],
    },
}

pub struct Step<'a> {
    pub module: &'a [u8],
    pub args: Vec<&'a [u8]>,
    pub input_lens: Vec<u64>,
    pub outputs: u64,
    pub fuel: u64,
    pub memory: u64,
}

pub enum Answer<'a> {
    /// `written` is what the step has added to each output since the last answer.
    Paused {
        written: Vec<&'a [u8]>,
        wants: Option<Window>,
    },
    Ended {
        written: Vec<&'a [u8]>,
    },
    Signed {
        key: &'a [u8],
        signature: &'a [u8],
    },
    Verified,
    Failed(&'a str),
}

/// A stretch of one of a step's inputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub input: u64,
    pub offset: u64,
    pub len: u64,
}

impl<'a> Question<'a> {
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Start(Step { module, args, input_lens, outputs, fuel, memory }) => pack(
                0,
                &[&[*outputs, *fuel, *memory][..], input_lens].concat(),
                &[&[*module][..], args].concat(),
            ),
            Self::Continue(window) => pack(1, &[], &[window]),
            Self::Sign { secret, text } => pack(2, &[], &[secret, text]),
            Self::Verify { key, signature, text } => pack(3, &[], &[key, signature, text]),
        }
    }

    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (tag, numbers, parts) = unpack(bytes)?;
        Some(match (tag, &numbers[..], &parts[..]) {
            (0, &[outputs, fuel, memory, ref lens @ ..], &[module, ref args @ ..]) => {
                let (args, input_lens) = (args.to_vec(), lens.to_vec());
                Self::Start(Step { module, args, input_lens, outputs, fuel, memory })
            }
            (1, [], &[window]) => Self::Continue(window),
            (2, [], &[secret, text]) => Self::Sign { secret, text },
            (3, [], &[key, signature, text]) => Self::Verify { key, signature, text },
            _ => return None,
        })
    }
}

impl<'a> Answer<'a> {
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Paused { written, wants: None } => pack(0, &[], written),
            Self::Paused { written, wants: Some(it) } => {
                pack(0, &[it.input, it.offset, it.len], written)
            }
            Self::Ended { written } => pack(1, &[], written),
            Self::Signed { key, signature } => pack(2, &[], &[key, signature]),
            Self::Verified => pack(3, &[], &[]),
            Self::Failed(why) => pack(4, &[], &[why.as_bytes()]),
        }
    }

    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (tag, numbers, parts) = unpack(bytes)?;
        Some(match (tag, &numbers[..], &parts[..]) {
            (0, [], _) => Self::Paused { written: parts, wants: None },
            (0, &[input, offset, len], _) => {
                Self::Paused { written: parts, wants: Some(Window { input, offset, len }) }
            }
            (1, [], _) => Self::Ended { written: parts },
            (2, [], &[key, signature]) => Self::Signed { key, signature },
            (3, [], []) => Self::Verified,
            (4, [], [why]) => Self::Failed(str::from_utf8(why).ok()?),
            _ => return None,
        })
    }
}

/// The tag, a count, that many numbers, and then each part after its length.
fn pack(tag: u8, numbers: &[u64], parts: &[&[u8]]) -> Vec<u8> {
    let mut out = alloc::vec![tag];
    for number in [numbers.len() as u64].iter().chain(numbers) {
        out.extend_from_slice(&number.to_le_bytes());
    }
    for part in parts {
        out.extend_from_slice(&(part.len() as u64).to_le_bytes());
        out.extend_from_slice(part);
    }
    out
}

type Unpacked<'a> = (u8, Vec<u64>, Vec<&'a [u8]>);

fn unpack(mut bytes: &[u8]) -> Option<Unpacked<'_>> {
    fn number(bytes: &mut &[u8]) -> Option<u64> {
        Some(u64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?))
    }
    let tag = *bytes.split_off_first()?;
    let (mut numbers, mut parts) = (Vec::new(), Vec::new());
    for _ in 0..number(&mut bytes)? {
        numbers.push(number(&mut bytes)?);
    }
    while !bytes.is_empty() {
        let len = usize::try_from(number(&mut bytes)?).ok()?;
        parts.push(bytes.split_off(..len)?);
    }
    Some((tag, numbers, parts))
}
