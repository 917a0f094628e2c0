//! Helps messages point at a mistake and at what was probably meant.

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // The edit distance takes quadratic time.
    const LONGEST: usize = 64;
    if word.len() > LONGEST {
        return None;
    }
    let word = word.to_lowercase();
    let distance_if_close = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let distance = strsim::osa_distance(&word, &candidate);
        let shorter = word.len().min(candidate.len());
        let longer = word.len().max(candidate.len());
        let abbreviated = shorter >= 3 && (candidate.contains(&word) || word.contains(&candidate));
        (abbreviated || distance <= (longer + 1) / 3).then_some(distance)
    };
    candidates
        .into_iter()
        .filter(|candidate| candidate.len() <= LONGEST)
        .filter_map(|candidate| Some((distance_if_close(candidate)?, candidate)))
        .min()
        .map(|(_, candidate)| candidate)
}

/// Two indented lines: the part of `text` around the character at `index`, and a caret under that character.
pub fn excerpt(text: &str, index: usize) -> String {
    const REACH: usize = 60;
    let skipped = index.saturating_sub(REACH);
    let mut characters = text.chars().skip(skipped).map(|c| if c.is_control() { ' ' } else { c });
    let shown: String = characters.by_ref().take(2 * REACH).collect();
    let before = if skipped > 0 { "..." } else { "" };
    let after = if characters.next().is_some() { "..." } else { "" };
    let indent = " ".repeat(before.len() + index - skipped);
    format!("    {before}{shown}{after}\n    {indent}^")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_close_words() {
        let words = ["level", "degree", "G", "lax_friedrichs", "x"];
        assert_eq!(nearest("levle", words), Some("level"));
        assert_eq!(nearest("g", words), Some("G"));
        assert_eq!(nearest("lax", words), Some("lax_friedrichs"));
        assert_eq!(nearest("r", words), None);
        assert_eq!(nearest("viscosity", words), None);
    }

    #[test]
    fn a_long_text_is_cut_around_the_caret() {
        let shown = excerpt(&format!("{}?{}", "é".repeat(500), "b".repeat(500)), 500);
        let (text, caret) = shown.split_once('\n').unwrap();
        assert!(text.chars().count() < 140);
        assert_eq!(text.chars().nth(caret.len() - 1), Some('?'));
    }
}
