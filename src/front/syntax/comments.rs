//! The comments that document a definition.

use super::tree::Tree;
use crate::front::source::Span;

impl Tree {
    /// The text of the comments just above the line on which `name` stands, without their markers.
    pub(crate) fn documentation(&self, text: &str, name: Span) -> Option<String> {
        let line_start = |offset: u32| text[..offset as usize].rfind('\n').map_or(0, |end| end + 1);
        let mut next = line_start(name.start);
        let earlier = &self.comments[..self.comments.partition_point(|comment| comment.end as usize <= next)];
        let above = earlier.iter().rev().take_while(|comment| {
            let start = line_start(comment.start);
            let is_adjacent = text[comment.end as usize..next].trim_matches([' ', '\t']) == "\n";
            next = start;
            is_adjacent
                && text[start..comment.start as usize].trim().is_empty()
                && text[comment.range()].starts_with('/')
        });
        let comments = &earlier[earlier.len() - above.count()..];
        let lines: Vec<&str> = comments.iter().flat_map(|comment| without_markers(&text[comment.range()])).collect();
        Some(lines.join("\n").trim().to_owned()).filter(|documentation| !documentation.is_empty())
    }
}

fn without_markers(comment: &str) -> impl Iterator<Item = &str> {
    let (inner, marker) = match comment.strip_prefix("/*") {
        Some(rest) => (&rest[..rest.len() - "*/".len()], '*'),
        None => (comment, '/'),
    };
    inner.split('\n').map(move |line| {
        let line = line.trim().trim_start_matches(marker);
        line.strip_prefix(' ').unwrap_or(line)
    })
}

#[cfg(test)]
mod tests {
    use super::Tree;
    use crate::front::source::Source;
    use crate::front::syntax::{Report, parse_program};

    fn parsed(text: &str) -> Tree {
        parse_program(&Source::from_text("main.caps", text).unwrap(), &mut Report::default())
    }

    #[test]
    fn every_comment_is_kept() {
        let text = "#!/bin/capsule\nint /* a */ n = 1; // b\nprint(\"// no\");\n/* c\n d */";
        let tree = parsed(text);
        let comments: Vec<_> = tree.comments.iter().map(|comment| &text[comment.range()]).collect();
        assert_eq!(comments, ["#!/bin/capsule", "/* a */", "// b", "/* c\n d */"]);
    }

    #[test]
    fn a_definition_is_documented_by_the_comments_that_touch_it() {
        for (above, expected) in [
            ("// Far.\n\n// One.\n//\n  /// Two.\n", Some("One.\n\nTwo.")),
            ("/**\n * One.\n * Two.\n */\n", Some("One.\nTwo.")),
            ("// Far.\n\n", None),
            ("int n = 1; // About n.\n", None),
            ("#!/bin/capsule\n", None),
            ("/**/\n", None),
        ] {
            let text = format!("{above}void f() {{ }}");
            let tree = parsed(&text);
            let name = tree.definitions.functions[0].header.name.span;
            assert_eq!(tree.documentation(&text, name).as_deref(), expected, "{above}");
        }
    }
}
