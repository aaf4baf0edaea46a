//! HTTP's `Retry-After` header.

use std::time::{Duration, SystemTime};

/// The pause that the header asks for, in seconds or as a date. A date that has passed is no pause.
pub fn retry_after(header: &[u8], now: SystemTime) -> Option<Duration> {
    let text = str::from_utf8(header).ok()?.trim();
    if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Duration::from_secs(text.parse().unwrap_or(u64::MAX)));
    }
    let date = httpdate::parse_http_date(text).ok()?;
    Some(date.duration_since(now).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_and_each_form_of_date_give_a_pause() {
        // 2027-01-15T08:00:00Z
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000);
        for (header, seconds) in [
            ("120", Some(120)),
            ("99999999999999999999999", Some(u64::MAX)),
            ("Fri, 15 Jan 2027 08:02:00 GMT", Some(120)),
            ("Friday, 15-Jan-27 08:02:00 GMT", Some(120)),
            ("Fri Jan 15 08:02:00 2027", Some(120)),
            ("Fri, 15 Jan 2027 07:00:00 GMT", Some(0)),
            ("", None),
            ("-1", None),
            ("soon", None),
        ] {
            let pause = seconds.map(Duration::from_secs);
            assert_eq!(retry_after(header.as_bytes(), now), pause, "{header}");
        }
    }
}
