//! Plain pages for people. They have no script, and their links are relative.

use axum::extract::State;
use axum::http::header::{CONTENT_SECURITY_POLICY, HeaderName};
use cairn_protocol::catalog::{List, Page, Stat};
use cairn_protocol::programs::GetTrace;
use cairn_protocol::snapshots::SnapshotList;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::reply::{self, Refusal, Reply, set};
use super::{Asked, Shared, Site};
use crate::net::http::SYNC_HEADER;
use crate::{Entry, Kind};

const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";
const STYLE: &str =
    "body{font:15px system-ui;margin:2em}td,th{padding:.2em 1.5em .2em 0;text-align:left}";

pub async fn front(State(site): Shared, asked: Asked) -> Result<Reply, Refusal> {
    // A client that looks for a bundle here asks for a range, and needs only the header.
    let mut reply = match asked.header("range") {
        Some(_) => reply::whole("text/plain", "This is a Cairn server.\n"),
        None => names(&site, &asked).await?,
    };
    set(&mut reply, HeaderName::from_static(SYNC_HEADER), 1);
    Ok(reply)
}

async fn names(site: &Site, asked: &Asked) -> Result<Reply, Refusal> {
    let [at, prefix] = ["at", "prefix"].map(|name| asked.text(name));
    let after = asked.hex("after")?;
    let request = List { at: at.clone(), prefix: prefix.clone(), after, ..List::default() };
    let Page { entries, next } = site.engine.ask(&request).await?;
    let (at, prefix) = (at.as_deref(), prefix.as_deref());
    let (view, prefix) =
        (at.map(|at| format!("at={}", encode(at))).unwrap_or_default(), prefix.unwrap_or_default());
    let hidden = at.map(|at| format!("<input type=hidden name=at value=\"{}\">", escape(at)));
    let mut body = format!(
        "<form>{}<label>Names that start with <input name=prefix value=\"{}\"></label></form>",
        hidden.unwrap_or_default(),
        escape(prefix)
    );
    let rows = entries.iter().map(|entry| row(entry, &view));
    body += &table(["Name", "Kind", "Bytes", "Tags", "Ref and provenance"], rows);
    if let Some(after) = next {
        body += &link(&format!("?{view}&prefix={}&after={after}", encode(prefix)), "More");
    }
    Ok(page(&at.map_or("Artifacts".to_owned(), |at| format!("Artifacts in {at}")), &body))
}

pub async fn snapshots(State(site): Shared) -> Result<Reply, Refusal> {
    let snapshots = site.engine.ask(&SnapshotList {}).await?.snapshots;
    let rows = snapshots.iter().map(|it| {
        let created = jiff::Timestamp::from_second((it.created / 1000) as i64).unwrap_or_default();
        let name = link(&format!("./?at={}", encode(&it.name)), &it.name);
        [name, created.to_string(), it.artifacts.to_string(), it.size.to_string()]
    });
    Ok(page("Snapshots", &table(["Name", "Created", "Artifacts", "Bytes"], rows)))
}

pub async fn provenance(State(site): Shared, asked: Asked) -> Result<Reply, Refusal> {
    let (id, at) = (asked.text("id").unwrap_or_default(), asked.text("at"));
    let entry = site.engine.ask(&Stat { id: id.clone(), at: at.clone() }).await?;
    let known = [
        ("creator", &entry.creator),
        ("type", &entry.content_type),
        ("file name", &entry.filename),
    ];
    let fields = (known.into_iter().filter_map(|(name, value)| Some((name, value.as_ref()?))))
        .chain([("ref", &entry.reference)])
        .chain(entry.links.iter().map(|link| ("link", link)))
        .chain(entry.meta.iter().map(|(key, value)| (key.as_str(), value)));
    let body = table(["Field", "Value"], fields.map(|(name, value)| [escape(name), escape(value)]));
    let request = GetTrace { id: id.clone(), at, ..GetTrace::default() };
    let runs = escape(&site.engine.ask(&request).await?.text);
    Ok(page(&format!("Provenance of {id}"), &format!("{body}<h2>Runs</h2><pre>{runs}</pre>")))
}

fn row(entry: &Entry, view: &str) -> [String; 5] {
    let id = entry.name.as_ref().unwrap_or(&entry.reference);
    // By ref, since a browser would take a name such as `..` for a step in the path.
    let (name, kind) = match entry.kind {
        Kind::Tree => (escape(id), "directory"),
        _ => (link(&format!("artifacts/{}?{view}", entry.reference), id), "file"),
    };
    let provenance = link(&format!("provenance?id={}&{view}", encode(id)), &entry.reference[..19]);
    [name, kind.to_owned(), entry.size.to_string(), escape(&entry.tags.join(", ")), provenance]
}

fn page(title: &str, body: &str) -> Reply {
    let title = escape(title);
    let html = format!(
        "<!doctype html><html lang=en><meta charset=utf-8><title>{title}</title><style>{STYLE}</style>\n\
         <nav><a href=\"./\">Artifacts</a> · <a href=\"snapshots\">Snapshots</a></nav>\n\
         <h1>{title}</h1>\n{body}\n"
    );
    let mut reply = reply::whole("text/html; charset=utf-8", html);
    set(&mut reply, CONTENT_SECURITY_POLICY, POLICY);
    reply
}

/// The cells are markup.
fn table<const N: usize>(heads: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: String = rows.map(|cells| format!("<tr><td>{}\n", cells.join("<td>"))).collect();
    if rows.is_empty() {
        return "<p>There are none.</p>".to_owned();
    }
    format!("<table><tr><th>{}\n{rows}</table>", heads.join("<th>"))
}

fn link(target: &str, text: &str) -> String {
    format!("<a href=\"{}\">{}</a>", escape(target), escape(text))
}

fn encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
