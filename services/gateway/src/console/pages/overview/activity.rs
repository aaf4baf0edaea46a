//! Throughput, failures and latency over time.

use maud::{Markup, html};
use remit_api::{Activity, ActivityBucket, Latency};

use crate::console::{
    api::{Api, with_query},
    error::ApiResult,
    money::grouped,
    view::{
        Tone, card,
        chart::{Chart, Line},
        errors::show_or_error,
        stat, tabs,
    },
};

/// `window` and `step` are in seconds.
pub struct Period {
    name: &'static str,
    label: &'static str,
    window: u32,
    step: u32,
}

#[rustfmt::skip]
static PERIODS: [Period; 3] = [
    Period { name: "",     label: "5 minutes", window: 300,    step: 5 },
    Period { name: "hour", label: "1 hour",    window: 3600,   step: 60 },
    Period { name: "day",  label: "24 hours",  window: 86_400, step: 900 },
];

type Measure<'a> = &'a dyn Fn(&ActivityBucket) -> Option<f64>;

impl Period {
    pub fn named(name: &str) -> &'static Self {
        (PERIODS.iter().find(|period| period.name == name)).unwrap_or(&PERIODS[0])
    }

    pub fn is_short(&self) -> bool {
        self.name.is_empty()
    }

    pub async fn fetch(&self, api: &Api) -> ApiResult<Vec<ActivityBucket>> {
        let (window, step) = (self.window.to_string(), self.step.to_string());
        let query = [("window", window.as_str()), ("step", &step)];
        let activity: Activity = api.get(&with_query("/status/activity", &query)).await?;
        Ok(activity.data)
    }

    /// The newest bucket is still filling, and has no rate until a second of it has passed.
    fn rate(&self, bucket: &ActivityBucket) -> Option<f64> {
        let seconds = (remit_runtime::now() - bucket.start).as_seconds_f64();
        (seconds >= 1.0).then(|| bucket.completed as f64 / seconds.min(self.step.into()))
    }
}

pub fn charts(period: &Period, buckets: &ApiResult<Vec<ActivityBucket>>) -> Markup {
    let choices = PERIODS.each_ref().map(|period| (period.name, period.label));
    let choice = tabs("/", &[("period", period.name)], "period", &choices);
    card(
        "Activity",
        choice,
        show_or_error(buckets, |buckets| {
            html! {
                .thirds { (throughput(period, buckets)) (failures(buckets)) (latency(buckets)) }
            }
        }),
    )
}

fn throughput(period: &Period, buckets: &[ActivityBucket]) -> Markup {
    let rate = |bucket: &ActivityBucket| period.rate(bucket);
    let now = buckets.iter().rev().skip(1).find_map(rate).unwrap_or(0.0);
    let total: i64 = buckets.iter().map(|bucket| bucket.completed).sum();
    let note = format!("{} completed in {}", grouped(total), period.label);
    let headline = stat("Transactions per second", number(now), note);
    figure(headline, buckets, 1.0, &[("per second", Tone::Info, &rate)])
}

fn failures(buckets: &[ActivityBucket]) -> Markup {
    let failed: i64 = buckets.iter().map(|bucket| bucket.failed).sum();
    let ended = failed + buckets.iter().map(|bucket| bucket.completed).sum::<i64>();
    let note = format!(
        "{:.1}% of those that ended",
        failed as f64 * 100.0 / ended.max(1) as f64
    );
    let headline = stat("Failures", grouped(failed), note);
    figure(
        headline,
        buckets,
        4.0,
        &[("failed", Tone::Bad, &|bucket| Some(bucket.failed as f64))],
    )
}

fn latency(buckets: &[ActivityBucket]) -> Markup {
    let headline = match buckets.iter().rev().find_map(|bucket| bucket.latency_ms) {
        Some(Latency { p50, p99 }) => {
            let note = html! { span.key.info { "median" } span.key.neutral { "p99 " (number(p99)) " ms" } };
            stat("Latency", format!("{} ms", number(p50)), note)
        }
        None => stat("Latency", "–", "From acceptance to the end"),
    };
    let series: [(_, _, Measure); 2] = [
        ("ms p99", Tone::Plain, &|bucket| {
            Some(bucket.latency_ms?.p99)
        }),
        ("ms median", Tone::Info, &|bucket| {
            Some(bucket.latency_ms?.p50)
        }),
    ];
    figure(headline, buckets, 20.0, &series)
}

fn figure(
    headline: Markup,
    buckets: &[ActivityBucket],
    least_top: f64,
    series: &[(&str, Tone, Measure)],
) -> Markup {
    let last = buckets.len().saturating_sub(1).max(1) as f64;
    let placed =
        || (buckets.iter().enumerate()).map(|(index, bucket)| (index as f64 / last, bucket));
    let clock = |bucket: &ActivityBucket| bucket.start.format("%H:%M:%S").to_string();
    let reading = |bucket: &ActivityBucket| {
        let values = (series.iter())
            .filter_map(|(unit, _, measure)| Some(format!("{} {unit}", number(measure(bucket)?))));
        [clock(bucket)]
            .into_iter()
            .chain(values)
            .collect::<Vec<_>>()
            .join(" · ")
    };
    let line = |(_, tone, measure): &(&str, Tone, Measure)| Line {
        tone: *tone,
        is_filled: series.len() == 1,
        points: placed().map(|(at, bucket)| (at, measure(bucket))).collect(),
    };
    let chart = Chart {
        summary: format!(
            "A chart over time, ending with {}",
            buckets.last().map(reading).unwrap_or_default()
        ),
        lines: series.iter().map(line).collect(),
        least_top,
        scale_label: &number,
        from: buckets.first().map(clock).unwrap_or_default(),
        to: "now".to_owned(),
        readings: placed().map(|(at, bucket)| (at, reading(bucket))).collect(),
    };
    html! { div { (headline) (chart.draw()) } }
}

fn number(value: f64) -> String {
    match value < 10.0 {
        true => ((value * 100.0).round() / 100.0).to_string(),
        false => grouped(value.round() as u64),
    }
}
