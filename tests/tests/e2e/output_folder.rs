//! The output folder is written whole or not at all.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use fidelift_tests::{Sandbox, built, case, skip};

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

/// Every file below a folder with its bytes, but for staging folders and report.json, which has the time taken.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_file() {
            let bytes = if name == *"report.json" { Vec::new() } else { std::fs::read(entry.path()).unwrap() };
            files.insert(name, bytes);
        } else if !name.to_string_lossy().starts_with(".fidelift-staging") {
            files.extend(contents(&entry.path()).into_iter().map(|(below, bytes)| (name.join(below), bytes)));
        }
    }
    files
}

/// strace kills the process at each rename in turn, or lets that one fail, or that one and all after it.
#[test]
fn no_rename_can_lose_anything() {
    if !Command::new("strace").args(["-o", "/dev/null", "true"]).status().is_ok_and(|status| status.success()) {
        return skip("strace is absent");
    }
    let sandbox = Sandbox::default();
    let case = case("heat-sink");
    let out = sandbox.path("out");
    let arguments = ["solve", &case, "--fidelity=low", "--out=out", "--threads=1"];
    let start_again = || {
        sandbox.succeed(&arguments[..4], &["time.steps=3", "probes.all={}"]);
        assert_eq!(sandbox.path("").read_dir().unwrap().count(), 1, "something is left beside the folder");
        assert!(!listing(&sandbox).iter().any(|name| name.contains("staging")));
    };
    start_again();
    sandbox.write("out/notes.txt", "mine");
    sandbox.write("out/arrays/deep/own.npy", "mine too");
    let old = contents(&out);
    sandbox.succeed(&arguments[..4], &["time.steps=2"]);
    let new = contents(&out);

    // Without renameat2, the file system is one that cannot exchange folders.
    for (calls, can_exchange) in [("renameat2", true), ("?rename,?renameat", true), ("?rename,?renameat", false)] {
        for (fault, onwards) in [("signal=KILL", ""), ("error=EIO", ""), ("error=EIO", "+")] {
            for rename in 1.. {
                start_again();
                assert!(contents(&out) == old);
                let mut command = sandbox.command("strace");
                command.args([
                    "-f",
                    "-e",
                    "trace=/rename",
                    "-e",
                    &format!("inject={calls}:{fault}:when={rename}{onwards}"),
                ]);
                command.args((!can_exchange).then_some("--inject=renameat2:error=EINVAL"));
                let output =
                    command.arg(built().join("fidelift")).args(arguments).arg("--set=time.steps=2").output().unwrap();
                let label = format!("{fault}{onwards} at rename {rename} of {calls}");
                if !can_exchange {
                    // The next run mends the folder, even if it then fails.
                    sandbox.fail(2, &arguments[..4], &["time.steps=0"]);
                }
                assert!(contents(&out) == if output.status.success() { &new } else { &old }.clone(), "{label}");
                let trace = String::from_utf8_lossy(&output.stderr);
                if output.status.success() && !trace.contains("EIO") {
                    assert!(rename > if calls == "renameat2" { 2 } else { 10 }, "{label}");
                    break;
                }
            }
        }
    }
}

/// Release 1.0.0 moved the user's files out with its own, and the marker too.
#[test]
fn a_folder_that_the_first_release_left_halfway_is_mended() {
    let sandbox = Sandbox::default();
    let staging = "out/.fidelift-stagingAbc123";
    sandbox.write(
        &format!("{staging}/old/.fidelift"),
        "fidelift output folder, format 1\narrays/state.npy\nreport.json\n",
    );
    sandbox.write(&format!("{staging}/new/.fidelift"), "fidelift output folder, format 1\nreport.json\n");
    for (file, text) in [("old/arrays/state.npy", "old"), ("old/arrays/own.npy", "mine"), ("new/report.json", "new")] {
        sandbox.write(&format!("{staging}/{file}"), text);
    }
    sandbox.write("out/report.json", "old");
    sandbox.succeed(&["solve", &case("heat-sink"), "--fidelity=low", "--out=out"], &["time.steps=2"]);
    assert_eq!(sandbox.read("out/arrays/own.npy"), "mine");
    assert!(!sandbox.path(staging).exists() && sandbox.json("out/report.json")["steps"] == 2);
}
