//! A long list of offers, told as the hashes of its pages. The receiver rebuilds the list from those
//! of its own entries that hash alike, and fetches only the other pages.

use crate::Result;
use crate::catalog::{MAX_OFFERS_LEN, Offer};
use crate::log::Ledger;
use crate::refs::blake3;
use crate::wire::{Input, Output};
use alloc::vec::Vec;
use core::ops::Range;

/// A shorter list costs less than a second request would.
const SHORTEST_LIST: usize = 16 << 10;
const SHORTEST_PAGE: usize = 2 << 10;
const MOST_PAGES: usize = PageSet::BITS as usize;
/// No list starts so, since no key is empty.
const MARK: u8 = 0;

/// A bit for each page, the first lowest.
pub type PageSet = u128;

pub struct Outline(Vec<Page>);

struct Page {
    /// The page's keys are greater than this, and those before it are not.
    after: Vec<u8>,
    range: Range<usize>,
    hash: [u8; 16],
}

impl Outline {
    /// Of what [`Store::offer_list`](crate::Store::offer_list) gave, unless that is short.
    pub fn of(list: &[u8]) -> Option<Self> {
        if list.len() < SHORTEST_LIST {
            return None;
        }
        let page_len = list.len().div_ceil(MOST_PAGES).max(SHORTEST_PAGE);
        let (mut input, mut pages, mut last_key) = (Input::new(list), Vec::new(), None);
        let offset = |input: &Input| list.len() - input.rest().len();
        while !input.is_empty() {
            let (start, first_key) = (offset(&input), Input::new(input.rest()).bytes()?);
            let after = boundary(last_key, first_key).to_vec();
            while !input.is_empty() && offset(&input) - start < page_len {
                last_key = Some(input.bytes()?);
                let (_row, _vector) = (input.bytes()?, input.bytes()?);
            }
            let range = start..offset(&input);
            pages.push(Page { after, hash: hash(&list[range.clone()]), range });
        }
        Some(Self(pages))
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = alloc::vec![MARK];
        out.put_list(&self.0, |out, page| {
            out.put_bytes(&page.after);
            out.put_varint(page.range.len() as u64);
            out.put(&page.hash);
        });
        out
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (mut input, mut end) = (Input::new(bytes.strip_prefix(&[MARK])?), 0_usize);
        let count = input.number().filter(|&count| count <= MOST_PAGES)?;
        let page = |_| {
            let (after, start) = (input.bytes()?.to_vec(), end);
            end = start.checked_add(input.number()?).filter(|&end| end <= MAX_OFFERS_LEN)?;
            Some(Page { after, range: start..end, hash: input.array()? })
        };
        let pages = (0..count).map(page).collect::<Option<_>>()?;
        input.finish(Self(pages))
    }

    /// Where these pages lie in the list.
    pub fn ranges(&self, pages: PageSet) -> impl Iterator<Item = Range<usize>> {
        self.pages(pages).map(|page| page.range.clone())
    }

    /// As [`Self::rebuild`], from the receiver's log.
    pub(crate) async fn rebuild_from(
        &self,
        ledger: &Ledger,
        fetch: impl AsyncFnOnce(PageSet) -> Result<Vec<u8>>,
    ) -> Result<Option<Vec<u8>>> {
        let mut list = alloc::vec![0; self.0.last().map_or(0, |page| page.range.end)];
        let mut lacking = 0;
        ledger.refresh().await?;
        for (number, page) in self.0.iter().enumerate() {
            let end = self.0.get(number + 1).map(|next| &next.after[..]);
            let (after, len) = (&page.after, page.range.len());
            let own =
                ledger.look(async |it| Offer::encode_stored(it, after, end, len).await).await?;
            lacking |= PageSet::from(!page.fill(&mut list, &own)) << number;
        }
        let fetched = if lacking == 0 { Vec::new() } else { fetch(lacking).await? };
        let mut input = Input::new(&fetched);
        let is_whole = self
            .pages(lacking)
            .all(|page| input.take(page.range.len()).is_some_and(|it| page.fill(&mut list, it)));
        Ok(is_whole.then_some(list))
    }

    fn pages(&self, set: PageSet) -> impl Iterator<Item = &Page> {
        self.0.iter().enumerate().filter(move |(number, _)| (set >> number) & 1 == 1).map(|it| it.1)
    }
}

impl Page {
    /// Puts `bytes` into the list if they are this page's, and says whether they are.
    fn fill(&self, list: &mut [u8], bytes: &[u8]) -> bool {
        let fits = bytes.len() == self.range.len() && hash(bytes) == self.hash;
        if fits {
            list[self.range.clone()].copy_from_slice(bytes);
        }
        fits
    }
}

/// A short key that is less than `first`, and not less than `last`.
fn boundary<'a>(last: Option<&'a [u8]>, first: &'a [u8]) -> &'a [u8] {
    let Some(last) = last else { return first.split_last().map_or(first, |(_, start)| start) };
    let shared = last.iter().zip(first).take_while(|(a, b)| a == b).count();
    if shared + 1 < first.len() { &first[..=shared] } else { last }
}

fn hash(bytes: &[u8]) -> [u8; 16] {
    blake3(bytes).as_chunks().0[0]
}
