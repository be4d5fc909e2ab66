//! The report's files.

use std::fs;
use std::path::{Path, PathBuf};

use crate::command;

fn empty_folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::remove_dir_all(&folder).ok();
    folder
}

#[test]
fn a_report_is_one_page_with_its_rows_beside_it() {
    let folder = empty_folder("report");
    let output = command("report --quick --duration 500us --variables 1024 --out")
        .arg(&folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");

    let page = fs::read_to_string(folder.join("index.html")).unwrap();
    for expected in [
        " cores, ",
        "The spread between",
        "Figure 2.20, with load",
        "Locks on many cores, simulated",
        "The best manager for each workload",
        "priority 1, then 4",
        "karma-random-abortion-backoff-gain-thesis",
        "mcs-tp",
        "dstm-exchanger",
    ] {
        assert!(page.contains(expected), "{expected}");
    }
    let places =
        ["Which manager to use", "<svg", "<h2 id=\"claims\">"].map(|part| page.find(part).unwrap());
    assert!(places.is_sorted());
    for unwanted in ["src=", "<link", "NaN"] {
        assert!(!page.contains(unwanted), "{unwanted}");
    }
    assert!(page.matches("<svg").count() > 8 * 3 + 3 * 6);
    assert_eq!(
        folder.join("headline.svg").exists(),
        cfg!(feature = "peers")
    );
    if let Ok(headline) = fs::read_to_string(folder.join("headline.svg")) {
        for expected in ["counter", "text", "large-reads", "mutex"] {
            assert!(headline.contains(expected), "{expected}");
        }
    }
    let csv = fs::read_to_string(folder.join("managers.csv")).unwrap();
    assert_eq!(csv.lines().count(), 1 + 8 * 11 * 3 * 3);

    let claims = fs::read_to_string(folder.join("claims.csv")).unwrap();
    let printed = String::from_utf8(output.stdout).unwrap();
    // The real findings, and the simulated ones.
    for (claim, findings) in [
        ("Managers differ", 4 + 4),
        ("Polka is always", 4 + 4),
        ("Polka stays flat", 2 + 2),
        ("Visible reads win", 4 + 2),
        ("Timestamps give", 14 + 14),
        ("Some randomization", 2 + 2),
        ("Karmexp livelocks", 1 + 1),
        ("Queue locks beat", 4),
        ("Time-published locks survive", 4 + 4),
        (
            "Time-published locks match",
            if cfg!(unix) { 4 + 4 } else { 4 },
        ),
        ("Dual queues beat", 2 + 2),
    ] {
        let counts = [&claims, &page, &printed].map(|text| text.matches(claim).count());
        assert_eq!(counts, [findings; 3], "{claim}");
    }
}

#[test]
fn a_bad_folder_is_reported_before_anything_is_measured() {
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("Cargo.toml");
    let output = command("report --out")
        .arg(file.join("report"))
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    assert!(String::from_utf8_lossy(&output.stderr).starts_with("error: cannot create"));
}
