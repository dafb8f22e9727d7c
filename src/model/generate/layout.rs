//! Breaks a program into indented lines. Generated strings hold no bracket or semicolon, and no
//! run of spaces, so the text needs no lexing.

/// One statement a line, except within a block that has no semicolon.
pub(super) fn lay_out(text: &str) -> String {
    let text = text.split_ascii_whitespace().collect::<Vec<_>>().join(" ");
    let mut lines = Lines::default();
    // For each open bracket, whether its contents are on lines of their own.
    let mut open = Vec::new();
    for (at, character) in text.char_indices() {
        let rest = &text[at + character.len_utf8()..];
        let was_broken = matches!(character, ')' | '}') && open.pop() == Some(true);
        if was_broken {
            lines.end();
            lines.depth -= 1;
        }
        lines.line.push(character);
        let is_in_block = open.last().is_none_or(|&is_broken| is_broken);
        match character {
            '{' if holds_statement(rest) => {
                open.push(true);
                lines.end();
                lines.depth += 1;
            }
            '{' | '(' => open.push(false),
            ';' if is_in_block => lines.end(),
            '}' if is_in_block && !continues(rest) => lines.end(),
            _ => {}
        }
    }
    lines.end();
    lines.text
}

/// Whether there is a semicolon before the brace that closes the block.
fn holds_statement(block: &str) -> bool {
    let mut depth = 1;
    let mut inside = block.chars().take_while(|&character| {
        depth += i32::from(character == '{') - i32::from(character == '}');
        depth > 0
    });
    inside.any(|character| character == ';')
}

/// Whether what follows a closing brace belongs to the same statement.
fn continues(rest: &str) -> bool {
    [";", "else ", "catch "].iter().any(|start| rest.trim_start().starts_with(start))
}

#[derive(Default)]
struct Lines {
    text: String,
    line: String,
    depth: usize,
}

impl Lines {
    fn end(&mut self) {
        if !self.line.trim().is_empty() {
            self.text += &format!("{}{}\n", "  ".repeat(self.depth), self.line.trim());
        }
        self.line.clear();
    }
}
