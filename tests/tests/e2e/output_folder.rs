//! The output folder is written whole or not at all.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use fidelift_tests::{Sandbox, built, case};

const QUICK: [&str; 4] =
    ["upsampler.plugin=linear", "model.plugin=interpolation", "time.steps=10", "high.snapshots={every=2}"];

fn listing(sandbox: &Sandbox) -> Vec<String> {
    let entries = sandbox.path("out").read_dir().unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_foreign_folder_is_refused_and_a_users_files_stay() {
    let (sandbox, case) = (Sandbox::default(), case("heat-sink"));
    sandbox.write("thesis/draft.tex", "mine");
    assert!(sandbox.fail(2, &["run", &case, "--out", "thesis"], &QUICK).contains("did not write"));
    assert_eq!(sandbox.path("thesis").read_dir().unwrap().count(), 1);

    sandbox.succeed(&["run", &case, "--out", "out"], &QUICK);
    insta::assert_snapshot!(listing(&sandbox).join("\n"));
    sandbox.write("out/notes.txt", "mine");
    sandbox.write("out/arrays/own.npy", "mine too");
    sandbox.succeed(&["solve", &case, "--fidelity", "low", "--out", "out"], &QUICK);
    assert_eq!([sandbox.read("out/notes.txt"), sandbox.read("out/arrays/own.npy")], ["mine", "mine too"]);
    assert!(sandbox.path("out/arrays/state.npy").exists() && !sandbox.path("out/arrays/learned.npy").exists());
}

#[test]
fn a_failure_or_an_interruption_leaves_the_earlier_results() {
    let (sandbox, case) = (Sandbox::default(), case("heat-sink"));
    sandbox.succeed(&["run", &case, "--out", "out"], &QUICK);
    let state = || (listing(&sandbox), sandbox.read("out/report.json"));
    let before = state();

    let diverged = sandbox.fail(1, &["run", &case, "--out", "out"], &["model.stages=[{epochs=50,rate=1e30}]"]);
    assert!(diverged.contains("lstm") && diverged.contains("diverge"), "{diverged}");
    assert_eq!(state(), before);

    let endless: [(&[&str], &str); 2] = [
        (&["run", "--set=model.stages=[{epochs=1000000,rate=1e-3}]"], "training"),
        (&["solve", "--fidelity=high", "--set=time.steps=5000000"], "solving"),
    ];
    for (arguments, stage) in endless {
        let mut command = sandbox.command(built().join("fidelift"));
        let mut child = command
            .args(arguments)
            .args([&case, "--out", "out", "--threads=1"])
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().starts_with(stage)));
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!(state(), before);
    }
}
