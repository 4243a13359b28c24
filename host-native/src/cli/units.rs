//! Sizes and lengths of time, as people type them.

use std::time::Duration;

use jiff::{Span, SpanRelativeTo};

/// `1500`, `1.5kB` or `4 GiB`. As for `du`, a bare `K`, `M`, `G` or `T` is a power of 1024.
pub fn size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a size such as 4096, 500MB or 1.5GiB";
    let text = text.trim();
    let number = text.trim_end_matches(char::is_alphabetic);
    let (unit, number) = (&text[number.len()..], number.trim_end());
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let is_in_bytes = matches!(unit, "" | "b" | "B");
    // The library would take `1e3`, and `1.000`, by which some mean a thousand.
    if format!("{whole}{fraction}").parse::<u64>().is_err() || (is_in_bytes && !fraction.is_empty())
    {
        return Err(EXPECTED);
    }
    let units = parse_size::Config::new();
    let units = if unit.len() == 1 { units.with_binary() } else { units };
    // The zero lets a size start with its point.
    units.parse_size(format!("0{}{unit}", number.trim_start_matches('+'))).map_err(|error| {
        match error {
            parse_size::Error::PosOverflow => "that size is too large",
            _ => EXPECTED,
        }
    })
}

/// `90s`, `1h30m` or `2 days`. Only 0 needs no unit.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    if text.trim() == "0" {
        return Ok(Duration::ZERO);
    }
    let span = text.trim().parse::<Span>();
    span.and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()))
        .and_then(Duration::try_from)
        .map_err(|_| "expected a length of time such as 0, 90s, 1h30m or 2d")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_decimal_and_binary_units() {
        let sizes = [("0", 0), ("12 B", 12), ("1.5kB", 1500), ("2K", 2048), ("1.5 GiB", 3 << 29)];
        for (text, bytes) in sizes {
            assert_eq!(size(text), Ok(bytes), "{text}");
        }
        for text in ["", "MB", "-1", "1,5GB", "1.000", "1e3", "5 bits", "1.2.3k", "99999PiB", "1é"]
        {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_may_be_typed_loosely() {
        for (text, bytes) in
            [(".5k", 512), ("+5", 5), ("5.", 5), (" 2.KB ", 2000), ("1 mib", 1 << 20)]
        {
            assert_eq!(size(text), Ok(bytes), "{text}");
        }
    }

    #[test]
    fn lengths_of_time_need_a_unit() {
        for (text, seconds) in [("0", 0), ("90s", 90), ("1h30m", 5400), ("2 days", 172_800)] {
            assert_eq!(duration(text), Ok(Duration::from_secs(seconds)), "{text}");
        }
        for text in ["", "60", "-5s", "1 month", "soon"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
