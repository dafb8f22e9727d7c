//! The word-count example against the shell pipeline that does the same.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::Command;

use crate::bench::suite::{Program, draws};
use crate::rig::{Entrant, Rig, show_time};
use crate::sheet::{Finding, Row, Sheet};

const WORDCOUNT: Program = Program { name: "wordcount", source: include_str!("../../examples/wordcount.caps") };
const PIPELINE: &str = r#"tr -s '[:space:]' '\n' < "$0" | sort | uniq -c"#;
const VOCABULARY: f64 = 50_000.0;

pub(crate) fn measure(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["tr, sort, uniq", "Capsule", "Ratio"]);
    let bytes = rig.scaled(50_000_000);
    sheet.row(&format!("wordcount, {} MB", bytes as f64 / 1e6), || {
        let path = rig.folder.path().join("words.txt");
        write_text(&path, bytes as usize).map_err(|error| format!("cannot write the text: {error}"))?;
        let mut shell = Command::new("sh");
        // The C locale is the pipeline's fastest.
        shell.args(["-c", PIPELINE]).arg(&path).env("LC_ALL", "C");
        let all = rig.race([Entrant::new("the pipeline", shell), rig.syntactic(&WORDCOUNT, &[path.display()])])?;
        let mut counts = None;
        for run in all.iter().flat_map(|runs| &runs.0) {
            run.fingerprint()?.verify(&mut counts).map_err(|error| format!("wordcount {error}"))?;
        }
        let ratio = all[1].seconds().median / all[0].seconds().median;
        let [theirs, ours] = all.map(|runs| format!("{}, {:.0} MB", show_time(&runs.seconds()), runs.peak_megabytes()));
        Ok(Row { cells: vec![theirs, ours, format!("{ratio:.2} ×")], findings: vec![Finding::held("same counts")] })
    });
}

/// Lines of twelve words whose frequencies fall with their rank, as in prose; common words are short.
fn write_text(path: &Path, bytes: usize) -> io::Result<()> {
    let mut text = BufWriter::new(File::create(path)?);
    let mut written = 0;
    for (index, draw) in draws(1).enumerate() {
        let mut rank = VOCABULARY.powf(draw as f64 / f64::from(i32::MAX)) as usize;
        while rank > 0 {
            text.write_all(&[b"bcdfghklmnprst"[rank % 14], b"aeiou"[rank / 14 % 5]])?;
            (rank, written) = (rank / 70, written + 2);
        }
        written += 1;
        text.write_all(if index % 12 == 11 || written >= bytes { b"\n" } else { b" " })?;
        if written >= bytes {
            break;
        }
    }
    text.flush()
}
