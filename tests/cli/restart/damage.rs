//! A damaged checkpoint is named, and the one before it is used.

use crate::harness::{Outcome, files};
use crate::setups::blast;

fn with_checkpoints_at_4_and_6() -> Outcome {
    blast().set(&["output.checkpoint_steps=4", "time.max_steps=6"]).run()
}

#[test]
fn the_checkpoint_before_a_damaged_one_is_used() {
    let unbroken = blast().run();
    let damages: [fn(&mut Vec<u8>); 4] = [
        Vec::clear,
        |bytes| bytes.truncate(bytes.len() / 2),
        |bytes| bytes[20_000] ^= 1,
        |bytes| bytes.push(0),
    ];
    for (damage, ranks) in damages.into_iter().zip([1, 2, 3, 1]) {
        let first = with_checkpoints_at_4_and_6();
        let mut bytes = files::bytes(first.checkpoint(6));
        damage(&mut bytes);
        std::fs::write(first.checkpoint(6), bytes).unwrap();
        let second = first.restart().with("time.max_steps", 12).ranks(ranks).run();
        assert_eq!(second.warnings(&["checkpoint_6.h5", "checksum", "checkpoint_4.h5"]), 1, "{second}");
        second.assert_same_result(&unbroken);
    }
}

#[test]
fn a_run_without_a_whole_checkpoint_is_refused_and_kept() {
    let first = with_checkpoints_at_4_and_6();
    let history = first.history();
    for step in [4, 6] {
        std::fs::write(first.checkpoint(step), "lost").unwrap();
    }
    first.restart().ranks(2).refused(&["checkpoint_4.h5", "checkpoint_6.h5"]);
    assert_eq!(first.history(), history);
}

#[test]
fn any_flipped_bit_or_cut_is_noticed() {
    let first = with_checkpoints_at_4_and_6();
    let whole = files::bytes(first.checkpoint(6));
    let mut random = fastrand::Rng::with_seed(7);
    for round in 0..90 {
        let mut bytes = whole.clone();
        // HDF5's own structures come first, and the checksum last.
        let place = random.usize([0..4096, 0..whole.len(), whole.len() - 24..whole.len()][round % 3].clone());
        if round % 5 == 0 {
            bytes.truncate(place);
        } else {
            bytes[place] ^= 1 << random.u8(..8);
        }
        std::fs::write(first.case.path("damaged.h5"), bytes).unwrap();
        first.case.args(&["--restart", "damaged.h5"]).refused(&["damaged.h5", "checksum"]);
    }
}

#[test]
fn a_history_that_has_lost_rows_draws_a_warning() {
    let run = crate::setups::blast().run();
    let rows = Vec::from_iter(run.history().split_inclusive('\n').map(String::from));
    std::fs::write(run.directory.join("history.csv"), rows[..6].concat() + &rows[6][..20]).unwrap();
    let resumed = run.restart().with("time.max_steps", 14).run();
    assert_eq!(resumed.warnings(&["history.csv", "steps 5 to 11"]), 1, "{resumed}");
    assert_eq!(run.restart().with("time.max_steps", 16).run().warnings(&["history.csv"]), 0);
}
