//! The table of `capsule run --stats`.

use crate::engine::memory::tally::Count;
use crate::front::diagnostic::size::Size;
use crate::runtime::Report;

pub(super) fn table(report: &Report) -> String {
    let count = |count| report.tally[count].to_string();
    let bytes = |count: u64| format!("{count} ({})", Size(count as usize));
    let rows = [
        ("threads", count(Count::Threads)),
        ("messages sent", count(Count::MessagesSent)),
        ("messages received", count(Count::MessagesReceived)),
        ("checks in O(1)", count(Count::ConstantChecks)),
        ("checks traced", count(Count::TracedChecks)),
        ("objects traced", count(Count::ObjectsTraced)),
        ("bytes moved", bytes(report.tally[Count::BytesMoved])),
        ("bytes copied", bytes(report.tally[Count::BytesCopied])),
        ("bytes probed", bytes(report.tally[Count::BytesProbed])),
        ("collections", count(Count::Collections)),
        ("bytes kept by collections", bytes(report.tally[Count::BytesSurvived])),
        ("peak memory", bytes(report.peak_bytes as u64)),
        ("seconds", format!("{:.3}", report.elapsed.as_secs_f64())),
    ];
    rows.iter().map(|(name, value)| format!("{name:<26} {value}\n")).collect()
}
