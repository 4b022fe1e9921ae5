//! Text that is safe in SVG and HTML, and fits its place.

/// The font size of labels and legends.
pub(super) const LABEL: f64 = 12.0;
/// The font size of tick labels.
pub(super) const TICK: f64 = 10.5;

/// Makes any string plain text, in an element or an attribute. Characters that XML forbids, or
/// that would reorder the text around them, become U+FFFD.
pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\t' | '\n' | '\r' => escaped.push(' '),
            '\0'..='\u{1f}'
            | '\u{7f}'..='\u{9f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}'
            | '\u{fffe}'
            | '\u{ffff}' => escaped.push(char::REPLACEMENT_CHARACTER),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// An estimate, because the viewer of an SVG chooses the font.
pub(super) fn width(text: &str, size: f64) -> f64 {
    size * text.chars().map(advance).sum::<f64>()
}

fn advance(character: char) -> f64 {
    match character {
        ' ' | '.' | ',' | ':' | '(' | ')' | 'f' | 'i' | 'j' | 'l' | 'r' | 't' => 0.34,
        'm' | 'w' | 'M' | 'W' | '%' | '@' | '\u{2e80}'.. => 1.0,
        'a'..='z' | '0'..='9' => 0.55,
        _ => 0.75,
    }
}

/// Escapes a label, and cuts out its middle if it is wider than `room`. Long names often differ
/// only at their ends.
pub(super) fn fitted(text: &str, room: f64) -> String {
    if width(text, LABEL) <= room {
        return escape(text);
    }
    let half = |characters: &mut dyn Iterator<Item = char>| {
        let mut left = (room / LABEL - 1.0) / 2.0;
        let fits = |&character: &char| {
            left -= advance(character);
            left >= 0.0
        };
        characters.take_while(fits).collect::<String>()
    };
    let tail: String = half(&mut text.chars().rev()).chars().rev().collect();
    escape(&format!("{}…{tail}", half(&mut text.chars())))
}

/// The markup of a power of ten, followed by `rest` on the baseline.
pub(super) fn power(exponent: i32, rest: &str) -> String {
    let raised = exponent.to_string().replace('-', "−");
    format!(r#"10<tspan dy="-4" font-size="8.5">{raised}</tspan><tspan dy="4">{rest}</tspan>"#)
}
