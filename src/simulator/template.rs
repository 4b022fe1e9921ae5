//! Text with places for a run's inputs: FBC's own `{{g}}`, or PEST's spaces.

use std::collections::BTreeMap;

use super::format::Format;
use super::job::{Job, Value};
use crate::table::{find_name, list};
use crate::text::nearest;
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(super) struct Slot {
    pub(super) name: String,
    pub(super) format: Format,
    /// Where it is, for messages.
    place: String,
}

/// Its bytes need not be UTF-8, and stay as they are. Each slot follows the text of its own number.
#[derive(Clone, Debug, Default)]
pub(super) struct Template {
    pub(super) texts: Vec<Vec<u8>>,
    pub(super) slots: Vec<Slot>,
}

fn find(bytes: &[u8], pattern: &[u8]) -> Option<usize> {
    bytes.windows(pattern.len()).position(|window| window == pattern)
}

impl Template {
    /// A PEST template if its first line says so. `file` names it in messages.
    pub(super) fn of_file(bytes: &[u8], file: &str) -> Result<Self> {
        let body = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
        let end = body.iter().position(|&byte| byte == b'\n').map_or(body.len(), |end| end + 1);
        let first = String::from_utf8_lossy(&body[..end]).to_lowercase();
        let place = |line: usize| format!("{file}, line {line}");
        match first.split_whitespace().collect::<Vec<_>>()[..] {
            ["ptf" | "jtf", marker]
                if marker.len() == 1 && !marker.starts_with(char::is_alphanumeric) =>
            {
                Self::of_pest(&body[end..], marker.as_bytes()[0], place)
            }
            ["ptf" | "jtf", ..] => Err(Error::Input(format!(
                "{}: `ptf` must be followed by one character that is no letter or digit",
                place(1)
            ))),
            _ => Self::parse(bytes, place),
        }
    }

    /// Single braces are the text's own, and so is a third one next to a pair.
    pub(super) fn parse(mut rest: &[u8], place: impl Fn(usize) -> String) -> Result<Self> {
        let (mut template, mut text, mut line) = (Self::default(), Vec::new(), 1);
        while let Some(start) = find(rest, b"{{") {
            let after = &rest[start + 2..];
            let end = after
                .iter()
                .position(|byte| b"{}\n".contains(byte))
                .filter(|&end| after[end..].starts_with(b"}}"));
            let inner = end.map(|end| String::from_utf8_lossy(&after[..end])).unwrap_or_default();
            let (name, format) = inner
                .rsplit_once(':')
                .map_or((&*inner, None), |(name, format)| (name, Some(format)));
            // Nested lists such as `{{1, 2}}` name nothing.
            let is_name = name.trim().starts_with(|c: char| c.is_alphabetic() || c == '_');
            let taken = start + usize::from(!is_name);
            line += rest[..taken].iter().filter(|&&byte| byte == b'\n').count();
            text.extend(&rest[..taken]);
            rest = &rest[taken..];
            if let Some(end) = end.filter(|_| is_name) {
                let unknown = |text: &str| {
                    Error::Input(format!(
                        "{}: `{text}` is no format; one is like 12.5e, 8.3f, .6g or 03d",
                        place(line)
                    ))
                };
                let format = format.map_or(Ok(Format::Exact), |text| {
                    Format::parse(text).ok_or_else(|| unknown(text))
                })?;
                template.texts.push(std::mem::take(&mut text));
                template.slots.push(Slot { name: name.trim().into(), format, place: place(line) });
                rest = &rest[end + 4..];
            }
        }
        template.texts.push([&text, rest].concat());
        Ok(template)
    }

    fn of_pest(body: &[u8], marker: u8, place: impl Fn(usize) -> String) -> Result<Self> {
        let (mut template, mut line) = (Self::default(), 2);
        let parts: Vec<&[u8]> = body.split(|&byte| byte == marker).collect();
        for (k, part) in parts.iter().enumerate() {
            if k % 2 == 0 {
                line += part.iter().filter(|&&byte| byte == b'\n').count();
                template.texts.push(part.to_vec());
                continue;
            }
            let name = String::from_utf8_lossy(part).trim().to_owned();
            if part.contains(&b'\n') || k + 1 == parts.len() || name.is_empty() {
                return Err(Error::Input(format!(
                    "{}: each `{}` needs a name and a second one after it",
                    place(line),
                    marker as char
                )));
            }
            let width = part.len() + 2;
            template.slots.push(Slot {
                name,
                format: Format::Pest { width, room: width },
                place: place(line),
            });
        }
        Ok(template)
    }

    /// Has each name that PEST's spaces repeat written alike, as its narrowest one allows.
    pub(super) fn narrow(all: &mut [&mut Self]) {
        let mut rooms = BTreeMap::new();
        for _ in 0..2 {
            for slot in all.iter_mut().flat_map(|template| &mut template.slots) {
                if let Format::Pest { width, room } = &mut slot.format {
                    let least = rooms.entry(slot.name.to_lowercase()).or_insert(*width);
                    *least = (*width).min(*least);
                    *room = *least;
                }
            }
        }
    }

    pub(super) fn fill(&self, job: &Job) -> Result<Vec<u8>> {
        let mut filled = Vec::new();
        for (k, text) in self.texts.iter().enumerate() {
            filled.extend(text);
            filled.extend(
                self.slots
                    .get(k)
                    .map(|slot| slot.write(job))
                    .transpose()?
                    .unwrap_or_default()
                    .bytes(),
            );
        }
        Ok(filled)
    }
}

impl Slot {
    /// Which of a run's inputs it takes. One that is called `run` or `seed` comes before the run's own.
    pub(super) fn input(&self, job: &Job) -> Option<usize> {
        let exact = job.inputs.iter().position(|input| input.0 == self.name);
        exact.or_else(|| find_name(&self.name, &job.names()))
    }

    pub(super) fn is_built_in(&self) -> bool {
        matches!(self.name.as_str(), "run" | "seed")
    }

    pub(super) fn write(&self, job: &Job) -> Result<String> {
        let Self { name, place, .. } = self;
        let value = match (self.input(job), name.as_str()) {
            (Some(k), _) => job.inputs[k].1.clone(),
            (_, "run") => Value::Number(job.number as f64),
            (_, "seed") => Value::Number(job.seed.into()),
            _ => {
                let names = job.names();
                let hint = nearest(name, names.iter().map(String::as_str));
                return Err(Error::Input(format!(
                    "{place}: `{name}` is none of the inputs, {}{hint}",
                    list(&names)
                )));
            }
        };
        self.format.write(&value).ok_or_else(|| {
            Error::Input(format!(
                "{place}: `{name}` is {value} in run {}, which does not fit there",
                job.number
            ))
        })
    }

    /// Changes its input to the number that it would be written as.
    pub(super) fn round(&self, job: &mut Job) -> Result<()> {
        let written = self.write(job)?;
        if let (Some(k), Ok(rounded)) = (self.input(job), written.trim().parse())
            && let Value::Number(number) = &mut job.inputs[k].1
        {
            *number = rounded;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(text: &[u8]) -> Result<Vec<u8>> {
        let inputs =
            [("g", Value::Number(9.812_345_678)), ("ball type", Value::Text("a; b".into()))];
        let job = Job::new(
            7,
            inputs.map(|(name, value)| (name.to_owned(), value)).into(),
            1,
            "runs".as_ref(),
        );
        let mut template = Template::of_file(text, "deck")?;
        Template::narrow(&mut [&mut template]);
        template.fill(&job)
    }

    #[test]
    fn only_pairs_of_braces_around_a_name_are_filled() {
        let text = b"{g} {{{g:.2f}}} {{1, 2}} {{ ball type }}\r\n\xE9{{run:03d}} {{";
        assert_eq!(filled(text).unwrap(), b"{g} {9.81} {{1, 2}} a; b\r\n\xE9007 {{");
        assert!(
            filled(b"\n{{gg}}").unwrap_err().to_string().starts_with("deck, line 2: `gg` is none")
        );
        assert!(filled(b"{{ball type:.2f}}").is_err() && filled(b"{{g:z}}").is_err());
    }

    #[test]
    fn a_pest_name_is_written_alike_in_each_of_its_spaces() {
        assert_eq!(filled(b"ptf ~\r\na~ G      ~~g  ~b\r\n").unwrap(), b"a     9.8129.812b\r\n");
        assert!(filled(b"ptf ~\n1\n~ g \n~").unwrap_err().to_string().starts_with("deck, line 3"));
    }
}
