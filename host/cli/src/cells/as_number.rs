//! Whether a token survives a tool that reads it as a number.

use super::{Action, Rule};

/// As many as a double, and so a JSON reader or a spreadsheet, is sure to keep.
const FLOAT_DIGITS: usize = 15;

/// The digits before and after the point of a plain number.
fn digits_of(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    match unsigned.split_at(unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count()) {
        ([], _) => None,
        (whole, []) => Some((whole, &[])),
        (whole, [b'.', fraction @ ..]) if fraction.iter().all(u8::is_ascii_digit) => Some((whole, fraction)),
        _ => None,
    }
}

fn fits_a_float(whole: &[u8], fraction: &[u8]) -> bool {
    let fraction = if fraction == b"0" { b"" } else { fraction };
    // Leading zeros count, or the type of a token would depend on its digits.
    whole.len() + fraction.len() <= FLOAT_DIGITS
}

impl Rule {
    /// Whether the result for a JSON number may be written as a number, if it reads as one.
    pub fn allows_json_number(&self, result: &[u8]) -> bool {
        if self.action == Action::Reveal {
            return true;
        } else if self.stages[0].result().edition == 1 {
            return self.gives_numbers();
        }
        // The tokens of `ssn` and `pattern` may start with a zero, and a column must keep one type.
        let keeps_leading_digit = matches!(&*self.result_policy().info().format, "digits" | "card" | "text");
        digits_of(result).is_some_and(|(whole, fraction)| {
            let is_whole = matches!(fraction, b"" | b"0");
            (self.gives_numbers() || (keeps_leading_digit && is_whole)) && fits_a_float(whole, fraction)
        })
    }

    /// Whether a tool that reads this edition 1 token as a number may write back another. `cell` is as in the file.
    pub fn is_fragile(&self, cell: &[u8], token: &[u8]) -> bool {
        let Some((whole, fraction)) = digits_of(token) else { return false };
        let format = &*self.result_policy().info().format;
        if self.stages[0].result().edition > 1 || !self.action.makes_tokens() || matches!(format, "" | "date") {
            return false;
        }
        let needs_idle_zeros = if self.gives_numbers() {
            // Only under a `scale` are the last zeros encrypted, and then they come and go.
            !fraction.is_empty()
                && fraction.ends_with(b"0") != (cell.iter().rfind(|byte| byte.is_ascii_digit()) == Some(&b'0'))
        } else {
            (whole.len() > 1 && whole[0] == b'0') || fraction.ends_with(b"0")
        };
        needs_idle_zeros || !fits_a_float(whole, fraction)
    }
}
