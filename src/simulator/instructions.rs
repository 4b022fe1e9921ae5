//! PEST's instruction files, which say where the numbers are in a simulator's output.

use crate::table::parse_number;
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
enum Step {
    /// `l3`.
    Down(usize),
    /// A marker that starts its line, and any other.
    Primary(String),
    Secondary(String),
    /// `w` and `t20`.
    Blanks,
    Tab(usize),
    /// `[name]a:b`, `(name)a:b` and `!name!`.
    Fixed(String, usize, usize),
    SemiFixed(String, usize, usize),
    Free(String),
}

/// Each line's number and steps.
#[derive(Clone, Debug)]
pub(super) struct Instructions(Vec<(usize, Vec<Step>)>);

fn is_blank(c: &char) -> bool {
    c.is_whitespace()
}

impl Step {
    /// Takes one from the start of `rest`.
    fn parse(rest: &str, marker: char, is_first: bool) -> Option<(Self, &str)> {
        if let Some(inside) = rest.strip_prefix(marker) {
            let (text, rest) = inside.split_once(marker).filter(|split| !split.0.is_empty())?;
            return Some((
                if is_first { Self::Primary(text.into()) } else { Self::Secondary(text.into()) },
                rest,
            ));
        } else if let Some(inside) = rest.strip_prefix('!') {
            let (name, rest) = inside.split_once('!')?;
            return Some((Self::Free(name.trim().into()), rest));
        }
        let close = if rest.starts_with('[') {
            rest.find(']')?
        } else if rest.starts_with('(') {
            rest.find(')')?
        } else {
            0
        };
        let (word, rest) = rest.split_at(
            rest[close..].find([' ', '\t', marker]).map_or(rest.len(), |end| close + end),
        );
        let count = |text: &str| text.parse().ok().filter(|&count| count > 0);
        let columns = || {
            let (first, last) = word[close + 1..].split_once(':')?;
            Some((word[1..close].trim().to_owned(), count(first)?, count(last)?))
                .filter(|found| found.1 <= found.2)
        };
        let step = match word.chars().next()?.to_ascii_lowercase() {
            'w' if word.len() == 1 => Self::Blanks,
            'l' => Self::Down(count(&word[1..])?),
            't' => Self::Tab(count(&word[1..])?),
            '[' => columns().map(|(name, first, last)| Self::Fixed(name, first, last))?,
            '(' => columns().map(|(name, first, last)| Self::SemiFixed(name, first, last))?,
            _ => return None,
        };
        Some((step, rest))
    }

    /// That of its observation, unless it is discarded.
    fn name(&self) -> Option<&str> {
        let (Self::Fixed(name, ..) | Self::SemiFixed(name, ..) | Self::Free(name)) = self else {
            return None;
        };
        (!name.eq_ignore_ascii_case("dum")).then_some(name)
    }
}

/// It only moves down and right. `column` counts the characters that it has passed.
struct Cursor<'a> {
    lines: std::str::Lines<'a>,
    number: usize,
    line: Vec<char>,
    column: usize,
}

impl Cursor<'_> {
    fn down(&mut self) -> Option<()> {
        self.line = self.lines.next()?.chars().collect();
        (self.number, self.column) = (self.number + 1, 0);
        Some(())
    }

    /// The first column from `start` on whose character passes the test, or else the line's end.
    fn seek(&self, start: usize, test: impl Fn(&char) -> bool) -> usize {
        (start..self.line.len()).find(|&k| test(&self.line[k])).unwrap_or(self.line.len())
    }

    fn find(&self, text: &str) -> Option<usize> {
        let text: Vec<char> = text.chars().collect();
        (self.column..self.line.len()).find(|&k| self.line[k..].starts_with(&text))
    }

    fn pass(&mut self, text: &str) -> Option<()> {
        self.column = self.find(text)? + text.chars().count();
        Some(())
    }

    fn take(&mut self, start: usize, end: usize) -> Option<String> {
        self.column = end.min(self.line.len());
        Some(self.line.get(start..self.column)?.iter().collect::<String>().trim().to_owned())
            .filter(|word| !word.is_empty())
    }

    /// Takes a step, and returns any text that it reads. `next` is the step after it.
    fn go(&mut self, step: &Step, next: Option<&Step>) -> Option<String> {
        match step {
            Step::Down(count) => (0..*count).try_for_each(|_| self.down())?,
            Step::Primary(text) => {
                self.down()?;
                while self.pass(text).is_none() {
                    self.down()?;
                }
            }
            Step::Secondary(text) => self.pass(text)?,
            Step::Blanks => {
                self.column = self.seek(self.seek(self.column, is_blank), |c| !is_blank(c));
                (self.column < self.line.len()).then_some(())?
            }
            Step::Tab(column) => self.column = *column,
            Step::Fixed(_, first, last) => return self.take(first - 1, *last),
            Step::SemiFixed(_, first, last) => {
                let inside = Some(self.seek(first - 1, |c| !is_blank(c)))
                    .filter(|&k| k < self.line.len().min(*last))?;
                let start = (0..inside)
                    .rev()
                    .take_while(|&k| !is_blank(&self.line[k]) && k >= self.column)
                    .last();
                return self.take(start.unwrap_or(inside), self.seek(inside, is_blank));
            }
            Step::Free(_) => {
                let separates = |c: &char| is_blank(c) || *c == ',';
                self.column = self.seek(self.column, |c| !separates(c));
                let marker =
                    if let Some(Step::Secondary(text)) = next { self.find(text) } else { None };
                return self.take(
                    self.column,
                    self.seek(self.column, separates).min(marker.unwrap_or(usize::MAX)),
                );
            }
        }
        Some(String::new())
    }
}

impl Instructions {
    /// `file` names the text in messages.
    pub(super) fn parse(text: &str, file: &str) -> Result<Self> {
        let refuse =
            |line: usize, reason: &str| Error::Input(format!("{file}, line {line}: {reason}"));
        let mut lines = (1..).zip(text.lines());
        let first = lines.next().unwrap_or_default().1.to_lowercase();
        let marker = match first.split_whitespace().collect::<Vec<_>>()[..] {
            ["pif" | "jif", marker] => marker
                .parse()
                .ok()
                .filter(|c: &char| !c.is_alphanumeric() && !"![]():&".contains(*c)),
            _ => None,
        };
        let marker = marker.ok_or_else(|| {
            refuse(1, "an instruction file starts with `pif` and its marker, as in `pif ~`")
        })?;
        let mut all: Vec<(usize, Vec<Step>)> = Vec::new();
        for (number, line) in lines.filter(|line| !line.1.trim().is_empty()) {
            let continued =
                line.trim().strip_prefix('&').and_then(|rest| Some((rest.trim(), all.pop()?.1)));
            let (mut rest, mut steps) = continued.unwrap_or((line.trim(), Vec::new()));
            while !rest.is_empty() {
                let unknown = || {
                    refuse(
                        number,
                        &format!(
                            "`{}` is no instruction",
                            rest.split_whitespace().next().unwrap_or_default()
                        ),
                    )
                };
                let (step, after) =
                    Step::parse(rest, marker, steps.is_empty()).ok_or_else(unknown)?;
                steps.push(step);
                rest = after.trim_start();
            }
            if !matches!(steps.first(), Some(Step::Down(_) | Step::Primary(_))) {
                return Err(refuse(
                    number,
                    "a line must start with a marker, or with an advance such as l1",
                ));
            }
            all.push((number, steps));
        }
        let instructions = Self(all);
        let mut seen = std::collections::HashSet::new();
        match instructions.names().into_iter().find(|name| !seen.insert(name.to_lowercase())) {
            Some(name) => Err(Error::Input(format!("{file}: `{name}` is read twice"))),
            None if seen.is_empty() => {
                Err(Error::Input(format!("{file}: it reads no observation")))
            }
            None => Ok(instructions),
        }
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.0.iter().flat_map(|line| &line.1).filter_map(Step::name).map(str::to_owned).collect()
    }

    /// The error is why the run has failed.
    pub(super) fn read(&self, output: &str) -> Result<Vec<(String, f64)>, String> {
        let mut cursor = Cursor { lines: output.lines(), number: 0, line: Vec::new(), column: 0 };
        let mut found = Vec::new();
        for (number, steps) in &self.0 {
            let mut k = 0;
            while let Some(step) = steps.get(k) {
                let is_marker = |step: &Step| matches!(step, Step::Primary(_) | Step::Secondary(_));
                let Some(word) = cursor.go(step, steps.get(k + 1)) else {
                    // Markers alone are sought together, on the lines that follow.
                    if k > 0 && steps[..=k].iter().all(is_marker) {
                        k = 0;
                        continue;
                    }
                    return Err(format!(
                        "line {number} of the instructions finds nothing at line {} of the output",
                        cursor.number
                    ));
                };
                if let Some(name) = step.name() {
                    let value = parse_number(&word).ok_or_else(|| {
                        format!(
                            "`{name}` is `{word}` at line {} of the output, which is no number",
                            cursor.number
                        )
                    })?;
                    found.push((name.to_owned(), value));
                }
                k += 1;
            }
        }
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OUTPUT: &str =
        "title\r\nTIME 1 HEAD 9\r\nTIME 2 FLOW 1.5D+02,-3\r\n  12.5 7.25(4)\r\n0.1250.250\r\n";

    fn read(lines: &str) -> Result<Vec<f64>, String> {
        let instructions = Instructions::parse(&format!("pif ~\n{lines}"), "f")
            .map_err(|error| error.to_string())?;
        Ok(instructions.read(OUTPUT)?.into_iter().map(|found| found.1).collect())
    }

    #[test]
    fn each_instruction_reads_what_the_manual_says() {
        for (lines, expected) in [
            ("~TIME~ ~FLOW~ !a! !b!", &[150.0, -3.0][..]),
            ("l2 w w w !a!", &[9.0]),
            ("l2 !dum! !a! !dum!\n& !b!", &[1.0, 9.0]),
            ("l4 w !a! !b! ~(~ !c!~)~", &[12.5, 7.25, 4.0]),
            ("l4 (a)4:5\nL1 [b]1:5 [c]6:10", &[12.5, 0.125, 0.25]),
            ("~HEAD~\nl1 t12 !a!", &[150.0]),
        ] {
            assert_eq!(read(lines).unwrap(), expected, "{lines}");
        }
    }

    #[test]
    fn what_cannot_be_followed_names_its_line() {
        for (lines, cause) in [
            ("l2 ~FLOW~ !a!", "line 2 of the instructions finds nothing at line 2"),
            ("l9 !a!", "finds nothing"),
            ("l1 !a!", "`a` is `title`"),
            ("!a!", "line 2: a line must start"),
            ("l1 x !a!", "`x` is no instruction"),
            ("l1 !a! !A!", "read twice"),
        ] {
            assert!(read(lines).unwrap_err().contains(cause), "{lines}");
        }
    }
}
