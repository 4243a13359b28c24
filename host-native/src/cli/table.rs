//! Rows in aligned columns.

use cairn::Result;
use unicode_width::UnicodeWidthStr;

use crate::console::{Console, escape};
use crate::text::count;

/// The columns fit this many rows. Later ones are printed as they come, and may stick out.
const MEASURED_ROWS: usize = 1000;
/// One long cell must not push the rest of every row off the screen.
const MAX_WIDTH: usize = 60;

pub fn print<const N: usize>(
    console: &mut Console,
    headings: [&str; N],
    rows: impl Iterator<Item = Result<[String; N]>>,
) -> Result<()> {
    let mut rows = rows.map(|row| row.map(|cells| cells.map(|cell| escape(&cell))));
    let first: Vec<_> = rows.by_ref().take(MEASURED_ROWS).collect::<Result<_>>()?;
    let widths: [usize; N] = std::array::from_fn(|column| {
        let cells = first.iter().map(|cells| cells[column].width());
        cells.fold(headings[column].width(), usize::max).min(MAX_WIDTH)
    });
    let mut print = |cells: [String; N]| {
        let padded = cells.iter().zip(widths).map(|(cell, width)| {
            format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width())))
        });
        console.print_line(padded.collect::<Vec<_>>().join("  ").trim_end())
    };
    if !first.is_empty() {
        print(headings.map(str::to_owned))?;
        print(widths.map(|width| "-".repeat(width)))?;
    }
    let mut total = 0;
    for row in first.into_iter().map(Ok).chain(rows) {
        print(row?)?;
        total += 1;
    }
    console.print_line(&format!("({})", count(total, "row", "rows")))
}
