//! Flags of the command, ready to paste into a shell.

/// `--name a,b`, quoted where a shell needs it.
pub fn flag(name: &str, values: &[impl AsRef<str>]) -> String {
    let list = values.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(",");
    let is_plain =
        !list.is_empty() && list.chars().all(|c| c.is_alphanumeric() || "/._-+:,@%".contains(c));
    let joint = if list.starts_with('-') { '=' } else { ' ' };
    match is_plain {
        true => format!("--{name}{joint}{list}"),
        false => format!("--{name}{joint}'{}'", list.replace('\'', r"'\''")),
    }
}
