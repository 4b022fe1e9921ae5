//! The lines that tools write around a table: comments, rules and their own kinds of header.

use crate::table::cell::Cell;
use crate::table::spelling::number::starts_with_error_value;

/// What a line says, if it is a comment.
pub(super) fn behind_sign(line: &str) -> Option<&str> {
    let is_rule = line.len() >= 5
        && (line.contains("---") || line.contains("==="))
        && line.chars().all(|c| "-=+|: \t".contains(c));
    // Tecplot's, and Grace's.
    let is_directive = line.starts_with("@ ")
        || line.starts_with("@TYPE ")
        || (["ZONE ", "TITLE"].iter().any(|word| line.starts_with(word)) && line.contains('='));
    match () {
        () if line.starts_with(['#', '%']) => {
            (!starts_with_error_value(line)).then(|| line.trim_start_matches(['#', '%']))
        }
        () if line.starts_with("//") || line.starts_with('!') => {
            Some(line.trim_start_matches(['/', '!']))
        }
        () => (line.starts_with("```") || is_rule || is_directive).then_some(""),
    }
}

/// The list of names in Tecplot's `VARIABLES = "a" "b"` or Fluent's `("a" "b")`.
pub(super) fn listed_names(line: &str) -> Option<&str> {
    let (line, is_key) = (line.trim(), |key: &str| key.trim().eq_ignore_ascii_case("variables"));
    match line.split_once('=') {
        Some((key, names)) if is_key(key) => Some(names),
        _ => line.strip_prefix('(')?.strip_suffix(')').filter(|names| names.starts_with('"')),
    }
}

/// A comment without the word that announces its names, as in `Columns: a b` or PLUMED's `! FIELDS a b`.
pub(super) fn without_key(comment: &str) -> &str {
    let keys = ["columns", "column names", "cols", "fields", "header", "names", "variables"];
    let announced = comment
        .split_once(':')
        .filter(|(key, _)| keys.contains(&key.trim().to_lowercase().as_str()));
    announced.map(|split| split.1).or_else(|| comment.strip_prefix("! FIELDS ")).unwrap_or(comment)
}

/// A comment's names without the commas between them, or their numbers as in `1:a 2:b`. OpenFOAM's probes
/// have numbers alone, and are named `Probe 0`, `Probe 1`, ….
pub(super) fn plain_names(cells: Vec<Cell>) -> Vec<Cell> {
    let words: Vec<&str> = cells.iter().map(Cell::word).collect();
    let [first, ref rest @ ..] = words[..] else { return cells };
    let unnumbered = |(k, word): (usize, &&str)| {
        let marks = [format!("{k}:"), format!("{k}="), format!("({k})"), format!("[{k}]")];
        marks.iter().find_map(|mark| word.strip_prefix(mark.as_str())).map(Cell::text)
    };
    let are_probes = ["Time", "Probe"].contains(&first)
        && rest.iter().enumerate().all(|(k, word)| word.parse() == Ok(k));
    match () {
        () if rest.is_empty() => cells,
        () if are_probes => std::iter::once(Cell::text("Time"))
            .chain(rest.iter().map(|k| Cell::text(&format!("Probe {k}"))))
            .collect(),
        () if words[..rest.len()].iter().all(|word| word.ends_with([',', ';'])) => {
            words.iter().map(|word| Cell::text(word.trim_end_matches([',', ';']))).collect()
        }
        () => (1..).zip(&words).map(unnumbered).collect::<Option<_>>().unwrap_or(cells),
    }
}
