//! Bad arguments.

use crate::dstm_bench;

#[test]
fn bad_arguments_get_one_line_that_names_the_cause_and_status_2() {
    for (arguments, cause) in [
        ("stm --threads 0", "from 1 to 1024"),
        ("stm --threads 1,100000", "from 1 to 1024"),
        ("stm --threads -1", "from 1 to 1024"),
        ("stm --duration -1s", "500ms"),
        ("report --out --quick", "--out"),
        ("stm --duration 5", "500ms"),
        ("stm --duration 0s", "more than zero"),
        ("stm --rounds 0", "number of rounds"),
        ("stm --benchmark heap", "intset-upgrade"),
        ("stm --manager tango", "kindergarten"),
        ("stm --read-mode loud", "adaptive"),
        ("stm --lock wooden", "parking-lot"),
        ("stm --format xml", "json"),
        ("stm --priorities 1,0", "a priority from 1"),
        ("stm --priorities 1,2 --threads 4", "--threads"),
        ("stm --invert", "--priorities"),
        (
            "stm --benchmark vacation --priorities 1,2",
            "vacation cannot",
        ),
        ("collections --benchmark heap", "labyrinth"),
        ("collections --keys 0", "from 1 to"),
        ("collections --lookups 101", "0..=100"),
        ("collections --maze 8x8", "three sides"),
        ("collections --maze 8x0x2", "from 1 to 4096"),
        ("collections --maze 4096x4096x9", "at most"),
        ("collections --maze 2x2x2 --routes 5", "ends of 4 routes"),
        ("collections --targets --keys 5", "--keys"),
        ("soak --threads 0", "from 1 to 1024"),
        ("targets moon", "footprint"),
        ("report --variables 1000", "such as 1024"),
        ("dance", "dance"),
        #[cfg(not(feature = "peers"))]
        ("peers --threads 1", "--features peers"),
    ] {
        let output = dstm_bench(arguments);
        let message = String::from_utf8(output.stderr).unwrap().to_lowercase();
        assert_eq!(output.status.code(), Some(2), "{arguments}");
        assert_eq!(message.lines().count(), 1, "{message}");
        assert!(
            message.starts_with("error: ") && message.contains(cause),
            "{message}"
        );
        assert!(output.stdout.is_empty(), "{arguments}");
    }
}
