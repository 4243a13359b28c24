//! The requests that make and open envelopes. They need no open store.

use crate::call::{Answer, Call, Handler};
use crate::{Error, Reply};
use cairn_envelope::{DEFAULT_LIMIT, Job, Sealer, Unsealer};
use cairn_protocol::envelopes::{Discard, Feed, JobStep, Seal, Unseal};

impl Handler for Seal {
    async fn handle(self, mut call: Call) -> Answer<Self> {
        let job = Sealer::new(&call.take_key()?, self.size, self.limit.unwrap_or(DEFAULT_LIMIT))?;
        Ok(ask_for_input(&call, None, Box::new(job)))
    }
}

impl Handler for Unseal {
    async fn handle(self, mut call: Call) -> Answer<Self> {
        let job = Unsealer::new(&call.take_key()?, self.size, self.limit.unwrap_or(DEFAULT_LIMIT))?;
        Ok(ask_for_input(&call, None, Box::new(job)))
    }
}

impl Handler for Feed {
    async fn handle(self, call: Call) -> Answer<Self> {
        let (mut job, mut out) = (call.service.envelopes.take(self.job)?, Vec::new());
        if job.wants().is_none_or(|range| range.end - range.start != call.data.len() as u64) {
            return Err(Error::invalid("the input has changed its length"));
        }
        job.feed(&call.data, &mut out)?;
        Ok(ask_for_input(&call, Some(self.job), job).with_data(out))
    }
}

impl Handler for Discard {
    async fn handle(self, call: Call) -> Answer<Self> {
        _ = call.service.envelopes.take(self.job);
        Ok(Reply::done())
    }
}

fn ask_for_input(call: &Call, handle: Option<u32>, job: Box<dyn Job>) -> Reply<JobStep> {
    let Some(range) = job.wants() else { return Reply::new(&JobStep::Ended { job: () }) };
    let job = match handle {
        Some(handle) => call.service.envelopes.put_back(handle, job),
        None => call.service.envelopes.add(job),
    };
    Reply::new(&JobStep::Wants { job, start: range.start, end: range.end })
}
