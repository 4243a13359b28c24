//! Every statement. Parsing, completion and `HELP` all follow this table.

use cairn::blob::BlobConfig;
use cairn::{Filter, GcOptions, Result, Update};

use super::session::Session;

type Action = fn(&mut Session, &[String]) -> Result<()>;

pub struct Form {
    /// Keywords, a `'name'` for each quoted text, and `n` for a count.
    pub pattern: &'static str,
    pub help: &'static str,
    /// Takes the texts and counts, in order.
    pub run: Action,
}

impl Form {
    pub fn parts(&self) -> impl Iterator<Item = &'static str> {
        self.pattern.split(' ')
    }
}

const fn form(pattern: &'static str, help: &'static str, run: Action) -> Form {
    Form { pattern, help, run }
}

pub static FORMS: &[Form] = &[
    form("BLOB PUT 'filename' 'data'", "Store text, and print its id", |session, values| {
        session.put_text(&values[0], &values[1])
    }),
    form("BLOB PUT 'filename' FROM 'path'", "Store a file, and print its id", |session, values| {
        session.put_file(&values[0], &values[1])
    }),
    form("BLOB GET 'id'", "Print the content", |session, values| session.print(&values[0])),
    form("BLOB GET 'id' TO 'path'", "Write it to a new file", |session, values| {
        session.save(&values[0], &values[1])
    }),
    form("BLOB DELETE 'id'", "Remove it", |session, values| session.delete(&values[0])),
    form("BLOB INFO 'id'", "Show its metadata", |session, values| session.info(&values[0])),
    form("BLOB VERIFY 'id'", "Check it against its checksum", |session, values| {
        session.verify(&values[0])
    }),
    form("BLOB LINK 'id' TO 'entity'", "Link it to an entity", |session, values| {
        session.update(&values[0], Update { add_links: values[1..].into(), ..Update::default() })
    }),
    form("BLOB UNLINK 'id' FROM 'entity'", "Remove a link", |session, values| {
        session.update(&values[0], Update { remove_links: values[1..].into(), ..Update::default() })
    }),
    form("BLOB TAG 'id' 'tag'", "Add a tag", |session, values| {
        session.update(&values[0], Update { add_tags: values[1..].into(), ..Update::default() })
    }),
    form("BLOB UNTAG 'id' 'tag'", "Remove a tag", |session, values| {
        session.update(&values[0], Update { remove_tags: values[1..].into(), ..Update::default() })
    }),
    form("BLOB META SET 'id' 'key' 'value'", "Set a custom field", |session, values| {
        let meta = [(values[1].clone(), Some(values[2].clone()))].into();
        session.update(&values[0], Update { meta, ..Update::default() })
    }),
    form("BLOB META GET 'id' 'key'", "Print a custom field", |session, values| {
        session.meta(&values[0], &values[1])
    }),
    form("BLOB GC", "Free some space, a minute old or more", |session, _| {
        crate::gc::once(&mut session.run, &BlobConfig::default().gc_options())
    }),
    form("BLOB GC FULL", "Free all that can be freed", |session, _| {
        crate::gc::once(&mut session.run, &GcOptions::FULL)
    }),
    form("BLOB REPAIR", "Rebuild what is damaged, and delete orphans", |session, _| {
        session.repair()
    }),
    form("BLOB STATS", "Show counts and sizes", |session, _| session.stats()),
    form("BLOBS", "List all artifacts", |session, _| session.list(Filter::default())),
    form("BLOBS FOR 'entity'", "List those linked to an entity", |session, values| {
        session.list(Filter { link: values.first().cloned(), ..Filter::default() })
    }),
    form("BLOBS BY TAG 'tag'", "List those with a tag", |session, values| {
        session.list(Filter { tag: values.first().cloned(), ..Filter::default() })
    }),
    form("BLOBS BY CREATOR 'creator'", "List those of a creator", |session, values| {
        session.list(Filter { creator: values.first().cloned(), ..Filter::default() })
    }),
    form("BLOBS WHERE TYPE = 'type'", "List those of a content type", |session, values| {
        session.list(Filter { content_type: values.first().cloned(), ..Filter::default() })
    }),
    form("BLOBS SIMILAR TO 'id'", "List the 10 nearest by embedding", |session, values| {
        session.similar(&values[0], 10)
    }),
    form("BLOBS SIMILAR TO 'id' LIMIT n", "List the n nearest", |session, values| {
        session.similar(&values[0], values[1].parse().expect("the grammar has checked it"))
    }),
    form("HELP", "Show this list", |session, _| session.help()),
    form("EXIT", "Leave the shell", |session, _| session.end()),
    form("QUIT", "The same", |session, _| session.end()),
];
