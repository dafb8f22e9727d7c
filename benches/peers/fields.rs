//! The cost of a message as its fields grow in number, whatever else it holds and however it is built.

use std::fmt::Write;

use plotters::style::RGBColor;

use crate::bench::chart::{Chart, Line};
use crate::bench::child::Finished;
use crate::bench::spread::{Spread, show_seconds};
use crate::rig::{Rig, WORKERS};
use crate::sheet::{Bound, Row, Sheet};

/// The numbers of `int` fields. They are dense where a representation is likeliest to change.
const WIDTHS: [usize; 20] = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 28, 32, 36, 44, 54, 64];
/// Those that the table shows.
const SHOWN: [usize; 4] = [1, 4, 16, 64];
const MESSAGES: i64 = 100_000;
/// A width that costs more than this many times the one before it is a cliff.
const SMOOTH: f64 = 1.5;

/// Fields beside the numbers, each with its type and its value in message `i`.
struct Load {
    name: &'static str,
    fields: &'static [(&'static str, &'static str)],
    colour: RGBColor,
}

const STRING: (&str, &str) = ("string", r#"if (i % 2 == 0) { "tea" } else { "bun" }"#);
const ARRAY: (&str, &str) = ("int[]", "[i, 1, 2]");
const OBJECT: (&str, &str) = ("Point", "new Point(i, 1)");
const CHANNEL: (&str, &str) = ("Chan<int>", "reply");

const LOADS: [Load; 6] = [
    Load { name: "numbers", fields: &[], colour: RGBColor(0x1f, 0x83, 0xf0) },
    Load { name: "+ string", fields: &[STRING], colour: RGBColor(0x12, 0x9c, 0x7a) },
    Load { name: "+ array", fields: &[ARRAY], colour: RGBColor(0xd9, 0x73, 0x0d) },
    Load { name: "+ object", fields: &[OBJECT], colour: RGBColor(0xc0, 0x62, 0xb5) },
    Load { name: "+ channel", fields: &[CHANNEL], colour: RGBColor(0xd6, 0x45, 0x45) },
    Load { name: "+ all four", fields: &[STRING, ARRAY, OBJECT, CHANNEL], colour: RGBColor(0x76, 0x7e, 0x89) },
];

/// For each width it passes its argument's number of messages from one thread to another twice, and prints
/// the nanoseconds of the second time and the sum of the last `int` fields.
fn program(load: &Load, is_built_by_function: bool) -> String {
    let mut text = "class Point { int x; int y; }\nint count = parseInt(args()[0]);\n".to_owned();
    for width in WIDTHS {
        let fields = std::iter::repeat_n(("int", "i"), width).chain(load.fields.iter().copied());
        let declared: String = fields.clone().enumerate().map(|(index, (ty, _))| format!(" {ty} f{index};")).collect();
        let new = format!("new M{width}({})", fields.map(|(_, value)| value).collect::<Vec<_>>().join(", "));
        let (message, last) =
            (if is_built_by_function { format!("make{width}(i, reply)") } else { new.clone() }, width - 1);
        let _ = write!(
            text,
            "class M{width} {{{declared} }}
             M{width} make{width}(int i, Chan<int> reply) {{ {new} }}
             void produce{width}(Chan<M{width}> out, Chan<int> reply, int count) {{
               for (int i = 0; i < count; i++) out.send({message});
             }}
             int pass{width}(int count) {{
               Chan<M{width}> inbox = new Chan<M{width}>(1024);
               spawn produce{width}(inbox, new Chan<int>(), count);
               int total = 0;
               for (int i = 0; i < count; i++) total += inbox.recv().f{last};
               total
             }}
             {{ pass{width}(count); int began = now(); int total = pass{width}(count); print(now() - began); print(total); }}\n"
        );
    }
    text
}

/// The seconds of a message of each width.
fn read(run: &Finished, count: u64) -> Result<Vec<f64>, String> {
    let numbers = run.numbers()?.collect::<Result<Vec<_>, _>>()?;
    if numbers.len() != 2 * WIDTHS.len() || numbers.chunks(2).any(|pair| pair[1] != count * (count - 1) / 2) {
        return Err(format!("the sweep printed {numbers:?}"));
    }
    Ok(numbers.chunks(2).map(|pair| pair[0] as f64 / 1e9 / count as f64).collect())
}

pub(crate) fn sweep(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["1 field", "4", "16", "64"]);
    let count = rig.scaled(MESSAGES);
    for (file, built, is_built_by_function) in [("in-place", "in place", false), ("by-function", "by a function", true)]
    {
        let mut lines = Vec::new();
        for load in &LOADS {
            sheet.row(&format!("{}, built {built}", load.name), || {
                let source = program(load, is_built_by_function);
                let [runs] = rig.race([rig.source("fields", &source, &[count], "syntactic", WORKERS)])?;
                let all = runs.0.iter().map(|run| read(run, count as u64)).collect::<Result<Vec<_>, _>>()?;
                let median = |index: usize| Spread::of(all.iter().map(|run| run[index])).median;
                let seconds: Vec<f64> = (0..WIDTHS.len()).map(median).collect();
                let steepest = seconds.windows(2).map(|pair| pair[1] / pair[0]).fold(0.0, f64::max);
                let points = WIDTHS.into_iter().zip(seconds);
                let shown = points.clone().filter(|(width, _)| SHOWN.contains(width));
                let cells = shown.map(|(_, seconds)| show_seconds(seconds)).collect();
                let points = points.map(|(width, seconds)| (width as f64, seconds)).collect();
                lines.push(Line { name: load.name, colour: load.colour, points });
                Ok(Row { cells, findings: vec![Bound::AtMost(SMOOTH).judge(steepest, "× at the steepest step")] })
            });
        }
        if let Some(folder) = rig.plots.as_ref().filter(|_| !lines.is_empty()) {
            let chart = Chart {
                title: format!("Time of a message that is built {built}"),
                subtitle: format!("Built, sent, received and read, on two workers. Median of {} runs", rig.runs),
                x_label: "int fields in the message",
                x_ticks: (0..=6).map(|power| (f64::from(1 << power), (1 << power).to_string())).collect(),
                lines,
            };
            let path = folder.join(format!("fields-{file}.svg"));
            if let Err(error) = std::fs::create_dir_all(folder).and_then(|()| std::fs::write(&path, chart.to_svg())) {
                sheet.note(format!("cannot write {}: {error}", path.display()));
            }
        }
    }
}
