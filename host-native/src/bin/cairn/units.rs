//! Sizes and lengths of time, as people type them.

use std::time::Duration;

use jiff::{Span, SpanRelativeTo};

/// `1500`, `1.5kB` or `4 GiB`. As for `du`, a bare `K`, `M`, `G` or `T` is a power of 1024.
pub fn size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a size such as 4096, 500MB or 1.5GiB";
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let scale = match unit.strip_prefix(['k', 'm', 'g', 't', 'p']) {
        None if matches!(unit, "" | "b") => 1,
        Some(rest @ ("" | "ib" | "b")) => {
            let power = "kmgtp".find(&unit[..1]).ok_or(EXPECTED)? as u32 + 1;
            if rest == "b" { 1000u128.pow(power) } else { 1024u128.pow(power) }
        }
        _ => return Err(EXPECTED),
    };
    let (whole, fraction) = number.trim_end().split_once('.').unwrap_or((number.trim_end(), ""));
    if scale == 1 && !fraction.is_empty() {
        return Err(EXPECTED);
    }
    let digits: u64 = format!("{whole}{fraction}").parse().map_err(|_| EXPECTED)?;
    let divisor = 10u128.checked_pow(fraction.len() as u32).ok_or(EXPECTED)?;
    u64::try_from(u128::from(digits) * scale / divisor).map_err(|_| "that size is too large")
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
    fn lengths_of_time_need_a_unit() {
        for (text, seconds) in [("0", 0), ("90s", 90), ("1h30m", 5400), ("2 days", 172_800)] {
            assert_eq!(duration(text), Ok(Duration::from_secs(seconds)), "{text}");
        }
        for text in ["", "60", "-5s", "1 month", "soon"] {
            assert!(duration(text).is_err(), "{text}");
        }
    }
}
