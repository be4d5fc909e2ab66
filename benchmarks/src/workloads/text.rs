//! Text: change the last character of one of 1,024 short strings.

use anyhow::Context;
use rand::Rng;
use rand::rngs::SmallRng;

use super::Workload;
use crate::store::Memory;

const STRINGS: usize = 1024;

pub struct Text;

/// All of a string but its last character.
fn stem(index: usize) -> String {
    format!("string {index:04} ")
}

impl Workload for Text {
    type Value = String;
    type Operation = usize;
    /// How far the character's code moved.
    type Outcome = i64;

    fn initial(&self) -> Vec<String> {
        (0..STRINGS).map(|index| stem(index) + "a").collect()
    }

    #[inline]
    fn choose(&self, _thread: usize, rng: &mut SmallRng) -> usize {
        rng.next_u32() as usize % STRINGS
    }

    #[inline]
    fn apply<M: Memory<String>>(&self, &index: &usize, memory: &mut M) -> Result<i64, M::Error> {
        let mut moved = 0;
        memory.update(index, |text| {
            let old = text.pop().expect("no string is empty") as u8;
            let new = if old == b'z' { b'a' } else { old + 1 };
            text.push(new.into());
            moved = i64::from(new) - i64::from(old);
        })?;
        Ok(moved)
    }

    #[inline]
    fn record(&self, &index: &usize, moved: i64, ledger: &mut [i64]) {
        ledger[index] += moved;
    }

    fn audit(&self, texts: &[String]) -> anyhow::Result<Vec<i64>> {
        let code = |(index, text): (usize, &String)| {
            let last = text
                .strip_prefix(&stem(index))
                .and_then(|rest| rest.parse::<char>().ok());
            let last = last.with_context(|| format!("string {index} is {text:?}"))?;
            Ok(u32::from(last).into())
        };
        texts.iter().enumerate().map(code).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workloads::testing::{complaint, follow_model};

    #[test]
    fn the_last_character_goes_round_the_alphabet() {
        let mut letters = (b'a'..=b'z').cycle().skip(1);
        let mut texts = follow_model(&Text, [3; 30], |_, _| {
            let mut codes = vec![b'a'.into(); STRINGS];
            codes[3] = letters.next().unwrap().into();
            codes
        });
        texts.swap(3, 4);
        assert!(complaint(&Text, &texts).starts_with("string 3 is"));
    }
}
