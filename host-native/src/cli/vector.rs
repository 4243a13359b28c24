//! Reading a vector: JSON, plain numbers, or a NumPy array.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use cairn::{Embedding, Error, ErrorKind, Result, Vector};
use npyz::NpyFile;
use serde::Deserialize;

use crate::text_input;

/// As in the engine, which must not be handed much more.
const MAX_VALUES: usize = 1 << 20;
const MAX_TEXT: usize = 32 * MAX_VALUES;
const MAX_NPY_HEADER: u32 = 4 << 10;

#[derive(clap::Args)]
pub struct EmbeddingArgs {
    /// A vector to search it by: a file of JSON, numbers or .npy, or JSON itself
    #[arg(long, value_name = "VECTOR")]
    embedding: Option<PathBuf>,

    /// The model that made the vector
    #[arg(long, requires = "embedding")]
    model: Option<String>,
}

impl EmbeddingArgs {
    pub fn read(self) -> Result<Option<Embedding>> {
        let Some(source) = self.embedding else { return Ok(None) };
        let (vector, model) = read(&source)?;
        let unnamed = || Error::invalid("an embedding needs the name of its model: give --model");
        Ok(Some(Embedding { model: self.model.or(model).ok_or_else(unnamed)?, vector }))
    }
}

/// A vector, and its model if the source names one.
type Found = (Vector, Option<String>);

/// `source` is a path, `-` for standard input, or JSON.
pub fn read(source: &Path) -> Result<Found> {
    let name = source.to_string_lossy();
    if name == "-" {
        return read_from(io::stdin().lock(), "standard input");
    }
    match File::open(source) {
        Ok(file) => read_from(BufReader::new(file), &name),
        Err(_) if name.trim_start().starts_with(['[', '{']) => {
            read_from(name.as_bytes(), "the argument")
        }
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            let advice = "A vector is a file, or JSON such as '[0.5, 1]'";
            Err(Error::new(ErrorKind::NotFound, format!("there is no file {name}. {advice}")))
        }
        Err(cause) => Err(Error::io(format_args!("read {name}"), cause)),
    }
}

fn read_from(mut input: impl BufRead, name: &str) -> Result<Found> {
    let found = if input.fill_buf().is_ok_and(|start| start.starts_with(b"\x93NUMPY")) {
        from_npy(input).map_err(|cause| cause.to_string()).map(|it| (Vector::Dense(it), None))
    } else {
        let text = text_input::whole(input, name, MAX_TEXT)?;
        if text.trim_start().starts_with('{') {
            from_object(&text)
        } else {
            from_numbers(&text).map(|values| (Vector::Dense(values), None))
        }
    };
    let found = found.and_then(|found| match &found.0 {
        Vector::Dense(values) | Vector::Sparse { values, .. } if values.len() > MAX_VALUES => {
            Err(format!("it has more than {MAX_VALUES} values"))
        }
        Vector::Sparse { indices, .. } if indices.len() > MAX_VALUES => {
            Err(format!("it has more than {MAX_VALUES} indices"))
        }
        _ => Ok(found),
    });
    found.map_err(|fault| Error::invalid(format!("{name} is not a vector: {fault}")))
}

fn from_npy(mut input: impl BufRead) -> io::Result<Vec<f32>> {
    // The parser reserves as much as the header's length says, and its errors quote all of that.
    let mut start = [0; 12];
    input.read_exact(&mut start)?;
    let [.., version, _, a, b, c, d] = start;
    let header_len = u32::from_le_bytes(if version == 1 { [a, b, 0, 0] } else { [a, b, c, d] });
    if header_len > MAX_NPY_HEADER {
        return Err(io::Error::other(format!("its header passes {MAX_NPY_HEADER} bytes")));
    }
    let array = NpyFile::new(start.as_slice().chain(input))
        .map_err(|_| io::Error::other("its .npy header is malformed"))?;
    if array.shape().iter().filter(|&&extent| extent != 1).count() > 1 {
        return Err(io::Error::other(format!("its shape is {:?}", array.shape())));
    }
    match array.try_data::<f32>().map_err(NpyFile::try_data::<f64>) {
        Ok(floats) => collect(floats, |value| value),
        Err(Ok(doubles)) => collect(doubles, |value| value as f32),
        Err(Err(array)) => {
            let unfit =
                |_| io::Error::other("its values are neither float32 nor float64, nor float16");
            collect(array.data::<half::f16>().map_err(unfit)?, f32::from)
        }
    }
}

/// Value by value, so that a false length in the header reserves no memory.
fn collect<T>(
    array: impl Iterator<Item = io::Result<T>>,
    widen: fn(T) -> f32,
) -> io::Result<Vec<f32>> {
    let mut values = Vec::new();
    array
        .take(MAX_VALUES + 1)
        .try_for_each(|value| value.map(|value| values.push(widen(value))))?;
    Ok(values)
}

fn from_object(text: &str) -> Result<Found, String> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Fields {
        model: Option<String>,
        values: Vec<f32>,
        indices: Option<Vec<u32>>,
        dimensions: Option<u32>,
    }
    let Fields { model, values, indices, dimensions } =
        serde_json::from_str(text).map_err(|cause| {
            // Python writes these, though JSON has no words for them.
            match ["NaN", "Infinity"]
                .into_iter()
                .find(|word| cause.is_syntax() && text.contains(word))
            {
                Some(word) => format!("it holds {word}"),
                None => cause.to_string(),
            }
        })?;
    let vector = match (indices, dimensions) {
        (Some(indices), Some(dimensions)) => Vector::Sparse { dimensions, indices, values },
        (Some(_), None) => return Err("`indices` needs `dimensions`".to_owned()),
        (None, Some(dimensions)) if dimensions as usize != values.len() => {
            return Err(format!("it has {} values, but {dimensions} dimensions", values.len()));
        }
        (None, _) => Vector::Dense(values),
    };
    Ok((vector, model))
}

/// Not read as JSON, so that a NaN gets as far as the error that names it.
fn from_numbers(text: &str) -> Result<Vec<f32>, String> {
    let mut text = text.trim();
    while let Some(inside) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        text = inside.trim();
    }
    // One kind of separator only, so that decimal commas and several rows are refused.
    let words: Vec<_> = if let Some(separator) =
        [';', ','].into_iter().find(|&it| text.contains(it))
    {
        // A spreadsheet may add rows of empty cells.
        let is_padding = |it: char| it == separator || it.is_whitespace();
        let mut row = text;
        while let Some((rest, last)) = row.rsplit_once('\n')
            && last.chars().all(is_padding)
        {
            row = rest.trim_end();
        }
        // A semicolon may also end each value. After a comma comes a cell, though it be empty.
        row.strip_suffix(';')
            .unwrap_or(row)
            .split(separator)
            .map(str::trim)
            .take(MAX_VALUES + 1)
            .collect()
    } else if text.lines().count() > 1 && text.lines().any(|line| line.trim().contains([' ', '\t']))
    {
        return Err("it has several rows and columns".to_owned());
    } else {
        text.split_whitespace().take(MAX_VALUES + 1).collect()
    };
    let number = |(index, word): (usize, &str)| {
        // Half a pair of quotes shows that a cell has been split at a comma of its own.
        let unquoted = word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        unquoted
            .unwrap_or(word)
            .parse()
            .map_err(|_| format!("value {} is {:?}", index + 1, format!("{word:.40}")))
    };
    words.into_iter().enumerate().map(number).collect()
}
