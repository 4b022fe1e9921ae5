//! The lines that tools write around a table: comments, rules and their own kinds of header.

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
