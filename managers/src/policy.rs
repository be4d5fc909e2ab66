//! The built-in managers, by name.

use std::error::Error;
use std::fmt;
use std::str::FromStr;

use crate::{
    Aggressive, AnyManager, Eruption, Karma, Karmexp, KillBlocked, Kindergarten, Polite, Polka,
    PublishedTimestamp, QueueOnBlock, Randomized, Timestamp,
};

/// Names a built-in manager with its default constants.
///
/// Names parse in any letter case, with or without `-`, `_` or spaces, and print in kebab case.
///
/// ```
/// use dstm_managers::Policy;
///
/// let policy: Policy = "Kill_Blocked".parse()?;
/// assert_eq!(policy, Policy::KillBlocked);
/// assert_eq!(policy.to_string(), "kill-blocked");
/// # Ok::<(), dstm_managers::ParsePolicyError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// [`Aggressive`].
    Aggressive,
    /// [`Polite`].
    Polite,
    /// [`Randomized`].
    Randomized,
    /// [`Karma`].
    Karma,
    /// [`Eruption`].
    Eruption,
    /// [`KillBlocked`].
    KillBlocked,
    /// [`Kindergarten`].
    Kindergarten,
    /// [`Timestamp`].
    Timestamp,
    /// [`QueueOnBlock`].
    QueueOnBlock,
    /// [`PublishedTimestamp`].
    PublishedTimestamp,
    /// [`Polka`], the default.
    #[default]
    Polka,
    /// [`Karma`] with random abortion.
    KarmaRandomAbortion,
    /// [`Karma`] with random backoff.
    KarmaRandomBackoff,
    /// [`Karma`] with random gain.
    KarmaRandomGain,
    /// [`Karma`] with random abortion and backoff.
    KarmaRandomAbortionBackoff,
    /// [`Karma`] with random abortion and gain.
    KarmaRandomAbortionGain,
    /// [`Karma`] with random backoff and gain.
    KarmaRandomBackoffGain,
    /// [`Karma`] with random abortion, backoff and gain.
    KarmaRandomAbortionBackoffGain,
    /// [`Karmexp`].
    Karmexp,
    /// [`Timestamp`] that aborts visible readers whatever their age.
    TimestampAbortReaders,
    /// [`Polite`] under [the thesis's rules](Polite::with_thesis_rules).
    PoliteThesis,
    /// [`Randomized`] under [the thesis's rules](Randomized::with_thesis_rules).
    RandomizedThesis,
    /// [`Karma`] under [the thesis's rules](Karma::with_thesis_rules).
    KarmaThesis,
    /// [`Eruption`] under [the thesis's rules](Eruption::with_thesis_rules).
    EruptionThesis,
    /// [`KillBlocked`] under [the thesis's rules](KillBlocked::with_thesis_rules).
    KillBlockedThesis,
    /// [`Kindergarten`] under [the thesis's rules](Kindergarten::with_thesis_rules).
    KindergartenThesis,
    /// [`Timestamp`] under [the thesis's rules](Timestamp::with_thesis_rules).
    TimestampThesis,
    /// [`QueueOnBlock`] under [the thesis's rules](QueueOnBlock::with_thesis_rules).
    QueueOnBlockThesis,
    /// [`PublishedTimestamp`] under [the thesis's rules](PublishedTimestamp::with_thesis_rules).
    PublishedTimestampThesis,
    /// [`Polka`] under [the thesis's rules](Polka::with_thesis_rules).
    PolkaThesis,
    /// [`Self::KarmaRandomAbortion`] under [the thesis's rules](Karma::with_thesis_rules).
    KarmaRandomAbortionThesis,
    /// [`Self::KarmaRandomBackoff`] under [the thesis's rules](Karma::with_thesis_rules).
    KarmaRandomBackoffThesis,
    /// [`Self::KarmaRandomGain`] under [the thesis's rules](Karma::with_thesis_rules).
    KarmaRandomGainThesis,
    /// [`Self::KarmaRandomAbortionBackoff`] under [the thesis's rules](Karma::with_thesis_rules).
    KarmaRandomAbortionBackoffThesis,
    /// [`Self::KarmaRandomAbortionGain`] under [the thesis's rules](Karma::with_thesis_rules).
    KarmaRandomAbortionGainThesis,
    /// [`Self::KarmaRandomBackoffGain`] under [the thesis's rules](Karma::with_thesis_rules).
    KarmaRandomBackoffGainThesis,
    /// [`Self::KarmaRandomAbortionBackoffGain`] under [the thesis's rules](Karma::with_thesis_rules).
    KarmaRandomAbortionBackoffGainThesis,
    /// [`Karmexp`] under [the thesis's rules](Karmexp::with_thesis_rules).
    KarmexpThesis,
    /// [`Self::TimestampAbortReaders`] under [the thesis's rules](Timestamp::with_thesis_rules).
    TimestampAbortReadersThesis,
}

impl Policy {
    /// The eleven managers of the thesis, in its order, as tuned for this library.
    pub const ALL: &'static [Self] = &[
        Self::Aggressive,
        Self::Polite,
        Self::Randomized,
        Self::Karma,
        Self::Eruption,
        Self::KillBlocked,
        Self::Kindergarten,
        Self::Timestamp,
        Self::QueueOnBlock,
        Self::PublishedTimestamp,
        Self::Polka,
    ];

    /// The thesis's variations on them. With [`Policy::Karma`], the first seven make up every
    /// combination of Karma's three randomized facets.
    pub const VARIANTS: &'static [Self] = &[
        Self::KarmaRandomAbortion,
        Self::KarmaRandomBackoff,
        Self::KarmaRandomGain,
        Self::KarmaRandomAbortionBackoff,
        Self::KarmaRandomAbortionGain,
        Self::KarmaRandomBackoffGain,
        Self::KarmaRandomAbortionBackoffGain,
        Self::Karmexp,
        Self::TimestampAbortReaders,
    ];

    /// The eleven managers as the thesis publishes them, in the order of [`Policy::ALL`].
    ///
    /// They are for the study of contention management. They lack the tuning that bounds the wait
    /// for a stalled transaction and keeps a long one from starving.
    ///
    /// ```
    /// use dstm_managers::Policy;
    ///
    /// let mut pairs = Policy::ALL.iter().zip(Policy::THESIS);
    /// assert_eq!(pairs.next(), Some((&Policy::Aggressive, &Policy::Aggressive)));
    /// assert_eq!(pairs.last(), Some((&Policy::Polka, &"polka-thesis".parse()?)));
    /// # Ok::<(), dstm_managers::ParsePolicyError>(())
    /// ```
    pub const THESIS: &'static [Self] = &[
        Self::Aggressive,
        Self::PoliteThesis,
        Self::RandomizedThesis,
        Self::KarmaThesis,
        Self::EruptionThesis,
        Self::KillBlockedThesis,
        Self::KindergartenThesis,
        Self::TimestampThesis,
        Self::QueueOnBlockThesis,
        Self::PublishedTimestampThesis,
        Self::PolkaThesis,
    ];

    /// The variations as the thesis publishes them, in the order of [`Policy::VARIANTS`].
    ///
    /// ```
    /// use dstm_managers::Policy;
    ///
    /// assert!(Policy::THESIS_VARIANTS.contains(&"karmexp-thesis".parse()?));
    /// # Ok::<(), dstm_managers::ParsePolicyError>(())
    /// ```
    pub const THESIS_VARIANTS: &'static [Self] = &[
        Self::KarmaRandomAbortionThesis,
        Self::KarmaRandomBackoffThesis,
        Self::KarmaRandomGainThesis,
        Self::KarmaRandomAbortionBackoffThesis,
        Self::KarmaRandomAbortionGainThesis,
        Self::KarmaRandomBackoffGainThesis,
        Self::KarmaRandomAbortionBackoffGainThesis,
        Self::KarmexpThesis,
        Self::TimestampAbortReadersThesis,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Aggressive => "aggressive",
            Self::Polite => "polite",
            Self::Randomized => "randomized",
            Self::Karma => "karma",
            Self::Eruption => "eruption",
            Self::KillBlocked => "kill-blocked",
            Self::Kindergarten => "kindergarten",
            Self::Timestamp => "timestamp",
            Self::QueueOnBlock => "queue-on-block",
            Self::PublishedTimestamp => "published-timestamp",
            Self::Polka => "polka",
            Self::KarmaRandomAbortion => "karma-random-abortion",
            Self::KarmaRandomBackoff => "karma-random-backoff",
            Self::KarmaRandomGain => "karma-random-gain",
            Self::KarmaRandomAbortionBackoff => "karma-random-abortion-backoff",
            Self::KarmaRandomAbortionGain => "karma-random-abortion-gain",
            Self::KarmaRandomBackoffGain => "karma-random-backoff-gain",
            Self::KarmaRandomAbortionBackoffGain => "karma-random-abortion-backoff-gain",
            Self::Karmexp => "karmexp",
            Self::TimestampAbortReaders => "timestamp-abort-readers",
            Self::PoliteThesis => "polite-thesis",
            Self::RandomizedThesis => "randomized-thesis",
            Self::KarmaThesis => "karma-thesis",
            Self::EruptionThesis => "eruption-thesis",
            Self::KillBlockedThesis => "kill-blocked-thesis",
            Self::KindergartenThesis => "kindergarten-thesis",
            Self::TimestampThesis => "timestamp-thesis",
            Self::QueueOnBlockThesis => "queue-on-block-thesis",
            Self::PublishedTimestampThesis => "published-timestamp-thesis",
            Self::PolkaThesis => "polka-thesis",
            Self::KarmaRandomAbortionThesis => "karma-random-abortion-thesis",
            Self::KarmaRandomBackoffThesis => "karma-random-backoff-thesis",
            Self::KarmaRandomGainThesis => "karma-random-gain-thesis",
            Self::KarmaRandomAbortionBackoffThesis => "karma-random-abortion-backoff-thesis",
            Self::KarmaRandomAbortionGainThesis => "karma-random-abortion-gain-thesis",
            Self::KarmaRandomBackoffGainThesis => "karma-random-backoff-gain-thesis",
            Self::KarmaRandomAbortionBackoffGainThesis => {
                "karma-random-abortion-backoff-gain-thesis"
            }
            Self::KarmexpThesis => "karmexp-thesis",
            Self::TimestampAbortReadersThesis => "timestamp-abort-readers-thesis",
        }
    }

    fn every() -> impl Iterator<Item = Self> {
        let published = Self::THESIS.iter().chain(Self::THESIS_VARIANTS);
        let tuned = Self::ALL.iter().chain(Self::VARIANTS);
        tuned
            .chain(published.filter(|policy| policy.is_thesis()))
            .copied()
    }

    /// Whether it is one of those that are named `-thesis`.
    fn is_thesis(self) -> bool {
        self.name().ends_with("-thesis")
    }
}

impl From<Policy> for AnyManager {
    fn from(policy: Policy) -> Self {
        let thesis = policy.is_thesis();
        let karma = Karma::default().with_thesis_rules(thesis);
        match policy {
            Policy::Aggressive => Aggressive.into(),
            Policy::Polite | Policy::PoliteThesis => {
                Polite::default().with_thesis_rules(thesis).into()
            }
            Policy::Randomized | Policy::RandomizedThesis => {
                Randomized::default().with_thesis_rules(thesis).into()
            }
            Policy::Karma | Policy::KarmaThesis => karma.into(),
            Policy::Eruption | Policy::EruptionThesis => {
                Eruption::default().with_thesis_rules(thesis).into()
            }
            Policy::KillBlocked | Policy::KillBlockedThesis => {
                KillBlocked::default().with_thesis_rules(thesis).into()
            }
            Policy::Kindergarten | Policy::KindergartenThesis => {
                Kindergarten::default().with_thesis_rules(thesis).into()
            }
            Policy::Timestamp | Policy::TimestampThesis => {
                Timestamp::default().with_thesis_rules(thesis).into()
            }
            Policy::QueueOnBlock | Policy::QueueOnBlockThesis => {
                QueueOnBlock::default().with_thesis_rules(thesis).into()
            }
            Policy::PublishedTimestamp | Policy::PublishedTimestampThesis => {
                PublishedTimestamp::default()
                    .with_thesis_rules(thesis)
                    .into()
            }
            Policy::Polka | Policy::PolkaThesis => {
                Polka::default().with_thesis_rules(thesis).into()
            }
            Policy::KarmaRandomAbortion | Policy::KarmaRandomAbortionThesis => {
                karma.with_random_abortion(true).into()
            }
            Policy::KarmaRandomBackoff | Policy::KarmaRandomBackoffThesis => {
                karma.with_random_backoff(true).into()
            }
            Policy::KarmaRandomGain | Policy::KarmaRandomGainThesis => {
                karma.with_random_gain(true).into()
            }
            Policy::KarmaRandomAbortionBackoff | Policy::KarmaRandomAbortionBackoffThesis => karma
                .with_random_abortion(true)
                .with_random_backoff(true)
                .into(),
            Policy::KarmaRandomAbortionGain | Policy::KarmaRandomAbortionGainThesis => karma
                .with_random_abortion(true)
                .with_random_gain(true)
                .into(),
            Policy::KarmaRandomBackoffGain | Policy::KarmaRandomBackoffGainThesis => karma
                .with_random_backoff(true)
                .with_random_gain(true)
                .into(),
            Policy::KarmaRandomAbortionBackoffGain
            | Policy::KarmaRandomAbortionBackoffGainThesis => karma
                .with_random_abortion(true)
                .with_random_backoff(true)
                .with_random_gain(true)
                .into(),
            Policy::Karmexp | Policy::KarmexpThesis => {
                Karmexp::default().with_thesis_rules(thesis).into()
            }
            Policy::TimestampAbortReaders | Policy::TimestampAbortReadersThesis => {
                Timestamp::default()
                    .with_thesis_rules(thesis)
                    .with_reader_abortion(true)
                    .into()
            }
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Policy {
    type Err = ParsePolicyError;

    fn from_str(name: &str) -> Result<Self, ParsePolicyError> {
        Self::every()
            .find(|policy| letters(policy.name()).eq(letters(name)))
            .ok_or_else(|| ParsePolicyError { name: name.into() })
    }
}

/// What counts of a name: no separators and no letter case.
fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars()
        .filter(|letter| !matches!(letter, '-' | '_') && !letter.is_whitespace())
        .map(|letter| letter.to_ascii_lowercase())
}

/// A name that is no [`Policy`]. The message lists the valid ones.
///
/// ```
/// let error = "waltz".parse::<dstm_managers::Policy>().unwrap_err();
/// assert!(error.to_string().contains("polka"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParsePolicyError {
    name: String,
}

impl fmt::Display for ParsePolicyError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let valid: Vec<_> = Policy::every().map(Policy::name).collect();
        write!(
            formatter,
            "unknown contention manager {:?}; expected one of {}",
            self.name,
            valid.join(", ")
        )
    }
}

impl Error for ParsePolicyError {}
