//! Integers and byte strings as the format writes them. Parsers answer `None` to anything
//! malformed, and their callers name the block.

use alloc::string::String;
use alloc::vec::Vec;

pub struct Input<'a>(&'a [u8]);

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Gives `value` back if nothing is left over.
    pub fn finish<T>(&self, value: T) -> Option<T> {
        self.is_empty().then_some(value)
    }

    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// Unsigned LEB128 in its shortest form. It stays below 2^63, so that two can be added.
    pub fn varint(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..63).step_by(7) {
            let byte = self.u8()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return (byte != 0 || shift == 0).then_some(value);
            }
        }
        None
    }

    pub fn number<T: TryFrom<u64>>(&mut self) -> Option<T> {
        self.varint()?.try_into().ok()
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?;
        self.take(len)
    }

    /// Bytes or nothing, told by a length that is one too high, or 0.
    pub fn optional(&mut self) -> Option<Option<&'a [u8]>> {
        match self.number::<usize>()?.checked_sub(1) {
            Some(len) => self.take(len).map(Some),
            None => Some(None),
        }
    }

    pub fn text(&mut self) -> Option<String> {
        str::from_utf8(self.bytes()?).ok().map(String::from)
    }

    /// A count and that many items. Nothing is reserved on the word of the count.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        for _ in 0..self.varint()? {
            items.push(item(self)?);
        }
        Some(items)
    }
}

pub const MAX_VARINT: u64 = u64::MAX >> 1;

/// Gives a long list all the room that it can need: its `limit`, and one more item. A module's memory
/// never shrinks, so doubling up to the limit and past it would take four times as much.
pub fn reserve_if_long(list: &mut Vec<u8>, limit: usize) {
    if list.len() > limit / 8 {
        list.reserve_exact((limit + limit / 16).saturating_sub(list.len()));
    }
}

pub trait Output: Sized {
    fn put(&mut self, bytes: &[u8]);

    fn put_u16(&mut self, value: u16) {
        self.put(&value.to_le_bytes());
    }

    fn put_u32(&mut self, value: u32) {
        self.put(&value.to_le_bytes());
    }

    fn put_u64(&mut self, value: u64) {
        self.put(&value.to_le_bytes());
    }

    /// Saturates, so that an absurd clock cannot make a block unreadable.
    fn put_varint(&mut self, value: u64) {
        let mut value = value.min(MAX_VARINT);
        while value >= 0x80 {
            self.put(&[value as u8 | 0x80]);
            value >>= 7;
        }
        self.put(&[value as u8]);
    }

    fn put_bytes(&mut self, bytes: &[u8]) {
        self.put_varint(bytes.len() as u64);
        self.put(bytes);
    }

    fn put_optional(&mut self, bytes: Option<&[u8]>) {
        self.put_varint(bytes.map_or(0, |bytes| bytes.len() as u64 + 1));
        self.put(bytes.unwrap_or_default());
    }

    fn put_list<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut put_item: impl FnMut(&mut Self, T),
    ) {
        let items = items.into_iter();
        self.put_varint(items.len() as u64);
        items.for_each(|item| put_item(self, item));
    }
}

impl Output for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}
