//! The steps of a tree's upload.

use crate::call::{Answer, Call, Handler};
use crate::{Reply, stamps};
use cairn_protocol::Hex;
use cairn_protocol::trees::{Admit, Admitted, Enter, File, Leave, Link, Noted, Notes, Reuse};

impl Handler for Admit {
    async fn handle(self, call: Call) -> Answer<Self> {
        let held = call.service.uploads.take(self.upload)?;
        let (upload, exclusions) = &*held;
        let passes = |Hex(name): &Hex| !exclusions.exclude(name, || upload.path_of(name));
        let admit = self.names.iter().map(passes).collect();
        call.service.uploads.put_back(self.upload, held);
        Ok(Reply::new(&Admitted { admit }))
    }
}

impl Handler for File {
    async fn handle(self, call: Call) -> Answer<Self> {
        let Self { upload, name, executable, stamp } = self;
        call.continue_upload(upload, async |upload| {
            let stamp = stamp.map(|it| stamps::split(&it.0).map(|it| it.0)).transpose()?;
            upload.add_stamped_file(&name.0, &call.data, executable == Some(true), stamp).await?;
            Ok(Reply::done())
        })
        .await
    }
}

impl Handler for Link {
    async fn handle(self, call: Call) -> Answer<Self> {
        let Self { upload, name, target } = self;
        call.continue_upload(upload, async |it| Ok(it.add_link(&name.0, &target.0).await?)).await?;
        Ok(Reply::done())
    }
}

impl Handler for Enter {
    async fn handle(self, call: Call) -> Answer<Self> {
        call.continue_upload(self.upload, async |it| Ok(it.enter(&self.name.0).await?)).await?;
        Ok(Reply::done())
    }
}

impl Handler for Leave {
    async fn handle(self, call: Call) -> Answer<Self> {
        call.continue_upload(self.upload, async |it| Ok(it.leave().await?)).await?;
        Ok(Reply::done())
    }
}

impl Handler for Notes {
    async fn handle(self, call: Call) -> Answer<Self> {
        call.continue_upload(self.upload, async |upload| {
            Ok(Reply::new(&Noted { reusable: upload.take_notes(&call.data, self.now).await? }))
        })
        .await
    }
}

impl Handler for Reuse {
    async fn handle(self, call: Call) -> Answer<Self> {
        call.continue_upload(self.upload, async |upload| {
            let reused = upload.reuse(&stamps::of_files(&call.data)?).await?;
            Ok(Reply::done().with_data(reused.into_iter().map(u8::from).collect()))
        })
        .await
    }
}
