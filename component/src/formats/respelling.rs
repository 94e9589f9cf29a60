//! When a mask of edition 1 must cover a whole `text` or `email` value.
//!
//! The tweak holds only the product of the classes' sizes. So a caller can write a token's rank in
//! other classes with that product, and the same mask then shows another part of the rank.

use super::{Characters, Keep, Layout, email, is_letter_or_digit};

impl Characters {
    /// Whether `shown` reaches an encrypted slot that another spelling would cut differently.
    /// Only ASCII digits alone, or ASCII letters alone, have a product that fixes each slot's radix.
    #[inline(never)]
    pub fn has_other_spelling(&self, text: &str, shown: Keep) -> bool {
        if self.alphabet.is_some() {
            return false;
        }
        let has_domain = self.layout == Layout::Email { encrypt_domain: true };
        let domain = email::split(text.as_bytes()).filter(|_| has_domain).map(|(_, domain)| domain);
        let last_label = domain.and_then(|domain| Some(domain.start + text[domain].rfind('.')?));
        let (span, label) = text.split_at(last_label.unwrap_or(text.len()));

        let count = |text: &str| text.chars().filter(|&character| is_letter_or_digit(character)).count();
        let (slots, keep) = (count(span), self.keep);
        let free = if slots > keep.first + keep.last { keep.first..slots - keep.last } else { 0..slots };
        if shown.first <= free.start && free.end + shown.last <= slots + count(label) {
            return false;
        }
        let all = span.chars().filter(|&character| is_letter_or_digit(character));
        let mut free = all.take(free.end).skip(free.start);
        !(free.clone().all(|slot| slot.is_ascii_digit()) || free.all(|slot| slot.is_ascii_alphabetic()))
    }
}
