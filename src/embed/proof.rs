//! What is proved of a program's checks.

use std::fmt;

use super::{Position, Program};
use crate::front::prove::{self, Verdict};

/// An affine position, a freeze or a `with`, and what is known of it before the program runs.
///
/// It displays as `capsule check --prove` shows it: with the stores and calls that connect its value to the
/// outside, and a hint.
///
/// ```
/// let program = capsule::Program::compile("int[] mine = [1];\nint[]^a gift = mine;")?;
/// let check = &program.checks()[0];
/// assert_eq!((check.verdict(), check.position().line), (capsule::Verdict::Fails, 2));
/// assert!(check.to_string().starts_with("warning[not-a-capsule]"));
/// # Ok::<(), capsule::Error>(())
/// ```
pub struct Check {
    program: Program,
    check: prove::Check,
}

impl Program {
    /// The verdict on each check, in the order of the source. These are the verdicts of `capsule check --prove`.
    ///
    /// If the script has top-level statements, they hold for runs of those. A function that those call could still
    /// be given a mutable object from Rust where they only give it frozen ones. The verdicts of a script with no
    /// statements hold for any call.
    ///
    /// ```
    /// # use capsule::{Program, Verdict};
    /// let program = Program::compile("void post(Chan<int[]> out, int[] data) { out.send(copy(data)); }")?;
    /// assert!(program.checks().iter().all(|check| check.verdict() == Verdict::Proved));
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn checks(&self) -> Vec<Check> {
        let checks = prove::checks(&self.module().program);
        checks.into_iter().map(|check| Check { program: self.clone(), check }).collect()
    }
}

impl Check {
    /// Whether it is sure to pass, sure to fail, or left to the run.
    ///
    /// ```
    /// let program = capsule::Program::compile("int[]^i table = [1, 2];")?;
    /// assert_eq!(program.checks()[0].verdict(), capsule::Verdict::Proved);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn verdict(&self) -> Verdict {
        self.check.verdict()
    }

    /// The script's name, or the path of the imported file in which it stands.
    ///
    /// ```
    /// let program = capsule::Compiler::new().name("rules.caps").compile("int[]^i table = [1, 2];")?;
    /// assert_eq!(program.checks()[0].file(), "rules.caps");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn file(&self) -> &str {
        let source = self.program.source();
        source.file_name(source.file_at(self.check.span.start))
    }

    /// Where it begins in that file.
    ///
    /// ```
    /// let program = capsule::Program::compile("int[]^i table = [1, 2];")?;
    /// assert_eq!(program.checks()[0].position().column, 17);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn position(&self) -> Position {
        let (line, column) = self.program.source().position(self.check.span.start);
        Position { line, column }
    }

    /// Why it is not proved, in one line.
    ///
    /// ```
    /// let program = capsule::Program::compile("int[] mine = [1]; int[]^a gift = mine;")?;
    /// assert_eq!(program.checks()[0].reason().unwrap(), "this cannot be a capsule, because `mine` still reaches it");
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn reason(&self) -> Option<String> {
        self.check.reason(&self.program.module().program)
    }
}

impl fmt::Display for Check {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let source = self.program.source();
        match self.check.explanation(&self.program.module().program) {
            None => write!(formatter, "{}: proved", source.location(self.check.span.start)),
            Some(why) if self.verdict() == Verdict::Fails => formatter.write_str(why.render(source, false).trim_end()),
            Some(why) => formatter.write_str(why.render_as_note(source, false).trim_end()),
        }
    }
}

impl fmt::Debug for Check {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let location = self.program.source().location(self.check.span.start);
        formatter.debug_struct("Check").field("at", &location).field("verdict", &self.verdict()).finish()
    }
}
