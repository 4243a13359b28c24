//! Matches tokens against the patterns of the statements.

use super::statements::{FORMS, Form};
use super::tokens::{Kind, SyntaxError, Token, tokens};

/// The part of a pattern that stands for a count.
pub const NUMBER: &str = "n";

pub struct Statement {
    pub form: &'static Form,
    /// One for each part of the pattern that is no keyword.
    pub values: Vec<String>,
}

pub fn parse(line: &str) -> Result<Vec<Statement>, SyntaxError> {
    let tokens = tokens(line);
    let statements = tokens.split(|token| token.kind == Kind::Semicolon);
    statements.filter(|tokens| !tokens.is_empty()).map(statement).collect()
}

/// The parts that may follow `tokens`, in the order of the forms. `None` is the statement's end.
pub fn expected_after(tokens: &[Token]) -> Vec<Option<&'static str>> {
    let mut expected = Vec::new();
    for form in FORMS.iter().filter(|form| matched(form, tokens) == tokens.len()) {
        let next = form.parts().nth(tokens.len());
        if !expected.contains(&next) {
            expected.push(next);
        }
    }
    expected
}

pub fn is_keyword(part: &str) -> bool {
    part != NUMBER && !part.starts_with('\'')
}

fn statement(tokens: &[Token]) -> Result<Statement, SyntaxError> {
    let fits = |form: &&Form| {
        matched(form, tokens) == tokens.len() && form.parts().count() == tokens.len()
    };
    let form = FORMS.iter().find(fits).ok_or_else(|| explain(tokens))?;
    let values = form.parts().zip(tokens).filter_map(|(part, token)| match &token.kind {
        Kind::Word(value) | Kind::Text(value) if !is_keyword(part) => Some(value.clone()),
        _ => None,
    });
    Ok(Statement { form, values: values.collect() })
}

/// How many of `tokens` follow the form.
fn matched(form: &Form, tokens: &[Token]) -> usize {
    let fits = |&(part, token): &(&str, &Token)| match &token.kind {
        Kind::Word(word) if part == NUMBER => word.parse::<u32>().is_ok(),
        Kind::Word(word) => word.eq_ignore_ascii_case(part),
        Kind::Text(_) => part.starts_with('\''),
        Kind::Unclosed(_) | Kind::Semicolon => false,
    };
    form.parts().zip(tokens).take_while(fits).count()
}

/// Blames the first token that no form accepts.
fn explain(tokens: &[Token]) -> SyntaxError {
    let (good, rest) =
        tokens.split_at(FORMS.iter().map(|it| matched(it, tokens)).max().unwrap_or(0));
    let offset = rest.first().map_or_else(|| good.last().map_or(0, |it| it.end), |it| it.start);
    let found = match rest.first().map(|token| &token.kind) {
        Some(Kind::Unclosed(_)) => {
            return SyntaxError { offset, message: "this quote is never closed".to_owned() };
        }
        Some(Kind::Word(word)) if word.starts_with(['‘', '’', '“', '”', '„', '`']) => {
            ", but found a quote that is neither ' nor \"".to_owned()
        }
        Some(Kind::Word(word)) => format!(", but found {word:.40}"),
        Some(_) => ", but found quoted text".to_owned(),
        None => String::new(),
    };
    let mut choices: Vec<_> = expected_after(good).into_iter().map(describe).collect();
    let last = choices.pop().unwrap_or_default();
    let choices =
        if choices.is_empty() { last } else { format!("{} or {last}", choices.join(", ")) };
    SyntaxError { offset, message: format!("expected {choices}{found}") }
}

fn describe(part: Option<&str>) -> String {
    match part {
        None => "the end of the statement".to_owned(),
        Some(NUMBER) => "a whole number".to_owned(),
        Some(keyword) if is_keyword(keyword) => keyword.to_owned(),
        Some(text) => format!("the {} in quotes", text.trim_matches('\'')),
    }
}
