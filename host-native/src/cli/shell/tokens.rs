//! Cuts a line into words, quoted text and semicolons.

use std::iter::Peekable;
use std::str::CharIndices;

#[derive(Debug, PartialEq)]
pub enum Kind {
    /// A keyword, a number or `=`.
    Word(String),
    /// With its escapes undone.
    Text(String),
    /// Text that runs to the end of the line.
    Unclosed(String),
    Semicolon,
}

#[derive(Debug)]
pub struct Token {
    pub kind: Kind,
    /// Where it starts and ends in the line, in bytes.
    pub start: usize,
    pub end: usize,
}

#[derive(Debug)]
pub struct SyntaxError {
    pub offset: usize,
    pub message: String,
}

pub fn tokens(line: &str) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut characters = line.char_indices().peekable();
    while let Some((start, first)) = characters.next() {
        let kind = match first {
            _ if first.is_whitespace() => continue,
            _ if line[start..].starts_with("--") => break,
            ';' => Kind::Semicolon,
            '=' => Kind::Word("=".to_owned()),
            '\'' | '"' => quoted(first, &mut characters),
            _ => {
                let mut word = String::from(first);
                let continues = |&(at, next): &(usize, char)| {
                    !next.is_whitespace()
                        && !";='\"".contains(next)
                        && !line[at..].starts_with("--")
                };
                while let Some((_, next)) = characters.next_if(continues) {
                    word.push(next);
                }
                Kind::Word(word)
            }
        };
        let end = characters.peek().map_or(line.len(), |&(at, _)| at);
        tokens.push(Token { kind, start, end });
    }
    tokens
}

/// A backslash before anything but a known escape stays, as in `C:\data`.
fn quoted(quote: char, characters: &mut Peekable<CharIndices>) -> Kind {
    let mut text = String::new();
    while let Some((_, character)) = characters.next() {
        let mut next_of =
            |set: &[char]| characters.next_if(|(_, it)| set.contains(it)).map(|it| it.1);
        text.push(match character {
            '\\' => match next_of(&['\\', '\'', '"', 'n', 'r', 't', '0']) {
                Some('n') => '\n',
                Some('r') => '\r',
                Some('t') => '\t',
                Some('0') => '\0',
                escaped => escaped.unwrap_or('\\'),
            },
            _ if character == quote && next_of(&[quote]).is_none() => return Kind::Text(text),
            _ => character,
        });
    }
    Kind::Unclosed(text)
}

/// The text that `tokens` reads back as `text`.
pub fn quote(text: &str) -> String {
    format!("'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}
