//! Choosing a manager by name.

use std::collections::HashSet;

use dstm_managers::{AnyManager, Policy};

fn every() -> impl Iterator<Item = Policy> {
    let groups = [
        Policy::ALL,
        Policy::VARIANTS,
        &Policy::THESIS[1..],
        Policy::THESIS_VARIANTS,
    ];
    groups.into_iter().flatten().copied()
}

#[test]
fn the_eleven_are_in_the_order_of_the_thesis_and_polka_is_the_default() {
    let names: Vec<_> = Policy::ALL.iter().map(Policy::to_string).collect();
    assert_eq!(
        names.join(" "),
        "aggressive polite randomized karma eruption kill-blocked kindergarten timestamp \
         queue-on-block published-timestamp polka"
    );
    assert_eq!(Policy::default(), Policy::Polka);
    assert_eq!(every().collect::<HashSet<_>>().len(), 11 + 9 + 10 + 9);
}

#[test]
fn each_published_policy_has_the_name_place_and_type_of_its_tuned_twin() {
    let tuned = [Policy::ALL, Policy::VARIANTS].concat();
    let published = [Policy::THESIS, Policy::THESIS_VARIANTS].concat();
    assert_eq!((Policy::THESIS.len(), published.len()), (11, 20));
    assert_eq!(published[0], Policy::Aggressive);
    let type_of = |policy: Policy| format!("{:?}", AnyManager::from(policy));
    for (tuned, published) in tuned.into_iter().zip(published).skip(1) {
        assert_eq!(published.to_string(), format!("{tuned}-thesis"));
        assert_eq!(type_of(published), type_of(tuned));
    }
}

#[test]
fn a_policy_builds_the_manager_of_its_name() {
    for policy in Policy::ALL.iter().chain([&Policy::Karmexp]) {
        let manager = format!("{:?}", AnyManager::from(*policy));
        assert!(manager.ends_with(&format!("::{policy:?}")), "{manager}");
    }
}

#[test]
fn names_parse_in_any_case_and_with_any_separator() {
    for policy in every() {
        let name = policy.to_string();
        for spelling in [
            format!("{policy:?}"),
            name.replace('-', ""),
            name.replace('-', "_").to_uppercase(),
            format!(" {} ", name.replace('-', " ")),
            name,
        ] {
            assert_eq!(spelling.parse(), Ok(policy), "{spelling}");
        }
    }
}

#[test]
fn an_unknown_name_is_quoted_with_every_valid_one() {
    for name in ["", "-", "waltz", "polk", "polkas", "karma-random", "pölka"] {
        let message = name.parse::<Policy>().unwrap_err().to_string();
        let (complaint, valid) = message.split_once("; expected one of ").unwrap();
        assert_eq!(complaint, format!("unknown contention manager {name:?}"));
        assert!(
            valid
                .split(", ")
                .eq(every().map(|policy| policy.to_string()))
        );
    }
}

#[test]
fn names_can_be_padded() {
    assert_eq!(format!("{:>7}|", Policy::Karma), "  karma|");
}
