//! The source lines that a diagnostic shows, clipped and made safe for a terminal.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use codespan_reporting::files::{Error, Files};

use super::Label;
use super::render::{harmless, is_hidden};
use crate::front::source::{FileId, Source, Span};

/// A span over more lines than this is shown by its first line.
const MAX_SPAN_LINES: usize = 8;
/// A line of more characters than this is cut down to the parts around its labels.
const MAX_LINE_CHARS: usize = 160;
/// What such a line keeps on each side of a label's start and end.
const CONTEXT_CHARS: usize = 40;

/// The lines that one diagnostic shows. The renderer reads it in place of the source files, and it reports their real
/// line and column numbers.
#[derive(Default)]
pub(super) struct Excerpt {
    /// The name of each file that has a label, and the index in the source of its first line.
    files: BTreeMap<FileId, (String, usize)>,
    text: String,
    /// The index in the source of each line of `text`, and where it is in `text`. In order.
    lines: Vec<(usize, Range<usize>)>,
    /// One for each label.
    pub(super) places: Vec<LabelRange>,
}

pub(super) struct LabelRange {
    pub(super) file: FileId,
    /// In the excerpt's text.
    pub(super) range: Range<usize>,
    /// Where it starts in its line of the source.
    column: usize,
}

impl Excerpt {
    pub(super) fn new(source: &Source, labels: &[Label]) -> Self {
        let spans: Vec<_> = labels.iter().map(|label| shown_part(source, label.span)).collect();
        let marks: BTreeSet<usize> = spans.iter().flat_map(|span| [span.start, span.end]).collect();
        // One line more, because a gap of a single line between two labels is filled in.
        let wanted: BTreeSet<usize> =
            spans.iter().flat_map(|span| source.line_index(span.start)..=source.line_index(span.end) + 1).collect();

        let mut excerpt = Excerpt::default();
        let mut moved = Vec::new();
        for (index, line) in wanted.into_iter().filter_map(|index| Some((index, source.line_range(index)?))) {
            let start = excerpt.text.len();
            let marks: Vec<usize> = marks.range(line.start..=line.end).map(|mark| mark - line.start).collect();
            moved.extend(excerpt.push_line(&source.text[line], &marks));
            excerpt.lines.push((index, start..excerpt.text.len()));
        }
        let place = |mark: usize| moved[marks.range(..mark).count()];
        for span in spans {
            let file = source.file_at(span.start as u32);
            let first_line = source.line_index(source.file_span(file).start as usize);
            excerpt.files.insert(file, (harmless(source.file_name(file)), first_line));
            let (_, column) = source.position(span.start as u32);
            excerpt.places.push(LabelRange { file, range: place(span.start)..place(span.end), column });
        }
        excerpt
    }

    /// Appends a line, and says where each of `marks`, ascending offsets in it, has gone.
    fn push_line(&mut self, line: &str, marks: &[usize]) -> Vec<usize> {
        let mut moved = Vec::new();
        let mut from = 0;
        let is_long = line.chars().nth(MAX_LINE_CHARS).is_some();
        for &mark in marks {
            let head = if moved.is_empty() { 0 } else { CONTEXT_CHARS };
            self.push_clipped(&line[from..mark], is_long.then_some((head, CONTEXT_CHARS)));
            moved.push(self.text.len());
            from = mark;
        }
        self.push_clipped(&line[from..], is_long.then_some((CONTEXT_CHARS, 0)));
        self.text.push('\n');
        moved
    }

    /// `keep` is how many characters to keep at each end of `part`, if not all.
    fn push_clipped(&mut self, part: &str, keep: Option<(usize, usize)>) {
        let gap = keep.and_then(|(head, tail)| {
            let mut middle = part.char_indices();
            let (start, _) = middle.nth(head)?;
            let (last, character) = middle.nth_back(tail)?;
            Some(start..last + character.len_utf8())
        });
        match gap {
            Some(gap) => {
                let shown = part[..gap.start].chars().chain(['…']).chain(part[gap.end..].chars());
                self.text.extend(shown.map(visible));
            }
            None => self.text.extend(part.chars().map(visible)),
        }
    }
}

/// Makes any span one that lies in one file, on character boundaries, within a few lines.
fn shown_part(source: &Source, span: Span) -> Range<usize> {
    // The end of the file is shown after the last line's text, not on an empty line below it.
    let file = source.file_span(source.file_at(span.start)).range();
    let text = &source.text[..file.start + source.text[file].trim_end_matches('\n').len()];
    let start = text.floor_char_boundary(span.start as usize);
    let end = text.ceil_char_boundary(span.end as usize).max(start);
    let end = start + text[start..end].trim_end_matches('\n').len();
    let first = source.line_index(start);
    match source.line_range(first) {
        Some(line) if source.line_index(end) - first >= MAX_SPAN_LINES => start..line.end,
        _ => start..end,
    }
}

/// Replaces a hidden character with one that is one column wide, so that a caret can point at it.
fn visible(character: char) -> char {
    const CONTROL_PICTURES: u32 = 0x2400;
    match character {
        _ if !is_hidden(character) => character,
        ..' ' => char::from_u32(CONTROL_PICTURES + character as u32).unwrap_or(char::REPLACEMENT_CHARACTER),
        _ => char::REPLACEMENT_CHARACTER,
    }
}

impl<'a> Files<'a> for Excerpt {
    type FileId = FileId;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, file: FileId) -> Result<&'a str, Error> {
        self.files.get(&file).map(|(name, _)| name.as_str()).ok_or(Error::FileMissing)
    }

    fn source(&'a self, _: FileId) -> Result<&'a str, Error> {
        Ok(&self.text)
    }

    fn line_index(&'a self, _: FileId, offset: usize) -> Result<usize, Error> {
        let at = self.lines.partition_point(|(_, range)| range.end <= offset);
        self.lines.get(at).map(|&(index, _)| index).ok_or(Error::FileMissing)
    }

    fn line_range(&'a self, _: FileId, index: usize) -> Result<Range<usize>, Error> {
        let at = self.lines.binary_search_by_key(&index, |&(index, _)| index).map_err(|_| Error::FileMissing)?;
        Ok(self.lines[at].1.clone())
    }

    fn line_number(&'a self, file: FileId, index: usize) -> Result<usize, Error> {
        self.files.get(&file).map(|(_, first_line)| index - first_line + 1).ok_or(Error::FileMissing)
    }

    /// Asked only for a file's heading, which names the start of a label.
    fn column_number(&'a self, _: FileId, _line: usize, offset: usize) -> Result<usize, Error> {
        let place = self.places.iter().find(|place| place.range.start == offset);
        place.map(|place| place.column).ok_or(Error::FileMissing)
    }
}
