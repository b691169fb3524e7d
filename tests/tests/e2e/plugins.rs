//! The standard plugins as the host finds and describes them.

use std::fs;

use fidelift_plugin::Kind;
use fidelift_tests::{Sandbox, built, factory, root};
use serde_json::{Value, json};

use crate::plate::{self, ends};

fn printed(sandbox: &Sandbox, arguments: &[&str]) -> Value {
    serde_json::from_str(&ends(0, &mut sandbox.fidelift(arguments))[0]).unwrap()
}

#[test]
fn every_standard_plugin_keeps_its_contract() {
    let listed = printed(&Sandbox::default(), &["plugins", "--json"]);
    let mut names = String::new();
    for plugin in listed["plugins"].as_array().unwrap() {
        let (kind, name): (Kind, _) =
            (serde_json::from_value(plugin["kind"].clone()).unwrap(), plugin["name"].as_str().unwrap());
        // Left alone, a physics would stay at zero.
        let options = if kind == Kind::Physics { json!({ "initial": "sin(3 * x)" }) } else { json!({}) };
        let verdict = fidelift_plugin::verify(&factory(kind, name), &options);
        assert!(verdict.broken.is_empty() && verdict.kept.len() >= 8, "{name}: {verdict:?}");
        names += &format!("{kind} {name}\n");
    }
    insta::assert_snapshot!(names);
}

#[test]
fn the_list_shows_what_is_shadowed_and_skipped() {
    let sandbox = Sandbox::default();
    let library = fs::read(built().join("libfidelift_correctors.so")).unwrap();
    let copy = sandbox.write("lib/libcopy.so", &library).canonicalize().unwrap();
    sandbox.write("lib/libshort.so", &library[..2000]);
    sandbox.write("lib/libtext.so", "not a library");
    sandbox.write("lib/libforeign.so", fs::read("/bin/sh").unwrap());

    let listed = printed(&sandbox, &["plugins", "--plugins", "lib", "--json"]);
    let additive: Vec<_> = listed["plugins"].as_array().unwrap().iter().filter(|it| it["name"] == "additive").collect();
    assert_eq!([&additive[0]["path"], &additive[1]["shadowed_by"]], [&json!(copy); 2]);
    assert_eq!((additive.len(), &additive[0]["shadowed_by"]), (2, &Value::Null));

    let [text, _] = ends(0, &mut sandbox.fidelift(&["plugins", "--plugins", "lib"]));
    let text =
        text.replace(copy.parent().unwrap().to_str().unwrap(), "lib").replace(built().to_str().unwrap(), "built");
    let of_interest = text.lines().filter(|line| line.contains("additive") || line.starts_with("skipped"));
    insta::assert_snapshot!(of_interest.collect::<Vec<_>>().join("\n"));
    ends(0, &mut plate::run(&sandbox, &[]));
    let [_, error] = ends(2, &mut sandbox.fidelift(&["plugins", "verify", "lib/libforeign.so"]));
    assert!(error.contains("libforeign.so: is not a fidelift plugin"), "{error}");
}

#[test]
fn a_binary_without_plugins_names_the_command_that_gets_them() {
    let sandbox = Sandbox::default();
    // `cp` and not this process writes the file, or a parallel test's child could hold it open.
    fidelift_tests::outside::succeed(sandbox.command("cp").arg(built().join("fidelift")).arg("."));
    let bare = || assert_cmd::Command::from(sandbox.command(sandbox.path("fidelift")));
    assert!(ends(0, bare().arg("plugins"))[0].contains("`fidelift setup`"));
    assert!(ends(2, bare().arg("run").arg(root().join("cases/heat-sink/case.toml")))[1].contains("`fidelift setup`"));
}

#[test]
fn only_a_run_with_the_lstm_loads_libtorch() {
    let sandbox = Sandbox::default();
    let loads = |sets: &[&str]| ends(0, plate::run(&sandbox, sets).env("LD_DEBUG", "files"))[1].contains("libtorch");
    assert!(!loads(&["upsampler={}", "model={}"]));
    assert!(loads(&["model.plugin=lstm", "model.hidden=4", "model.stages=[{ epochs = 1, rate = 1e-3 }]"]));
}

#[test]
fn describe_gives_options_or_the_likely_name() {
    let sandbox = Sandbox::default();
    let [described, _] = ends(0, &mut sandbox.fidelift(&["plugins", "describe", "lstm"]));
    let [_, error] = ends(2, &mut sandbox.fidelift(&["plugins", "describe", "lsmt"]));
    assert!(
        described.contains("window: whole number; default 2") && described.contains("stages[].rate: number; required")
    );
    assert!(error.contains("did you mean \"lstm\"?"), "{error}");
}

#[test]
fn the_reference_of_plugins_is_current() {
    let [page, _] = ends(0, &mut Sandbox::default().fidelift(&["plugins", "describe", "--markdown"]));
    let current = fs::read_to_string(root().join("docs/reference/plugins.md")).unwrap() == page;
    assert!(current, "run: target/release/fidelift plugins describe --markdown > docs/reference/plugins.md");
}

/// Prints, for each manifest, whether the schema takes it. Exits with 3 if it has no validator.
const VALIDATE: &str = "
import json, sys, tomllib
try:
    from jsonschema import Draft202012Validator as Validator
except ImportError:
    sys.exit(3)
schema = json.load(open('schema.json'))
Validator.check_schema(schema)
for path in sys.argv[1:]:
    print([error.message for error in Validator(schema).iter_errors(tomllib.load(open(path, 'rb')))] or 'valid')
";

#[test]
fn the_schema_takes_the_cases_and_refuses_mistakes() {
    let sandbox = Sandbox::default();
    sandbox.write("schema.json", printed(&sandbox, &["schema"]).to_string());
    let files = |folder: std::path::PathBuf| folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    let cases: Vec<_> =
        files(root().join("cases")).flat_map(files).filter(|path| path.extension() == Some("toml".as_ref())).collect();
    let sound = fs::read_to_string(root().join("cases/heat-sink/case.toml")).unwrap();
    let slips = [
        ("window", "windw"),
        ("\"galerkin\"", "\"galerkn\""),
        ("0.04", "true"),
        ("physics.conductivity", "physics.conduct"),
        ("epochs", "epoch"),
    ];
    let mistaken =
        slips.map(|(from, to)| sandbox.write(&format!("{}.toml", to.trim_matches('"')), sound.replace(from, to)));

    let output = sandbox.command("python3").args(["-c", VALIDATE]).args(&cases).args(&mistaken).output().unwrap();
    if output.status.code() == Some(3) {
        return fidelift_tests::skip("Python has no jsonschema");
    }
    let verdicts = String::from_utf8(output.stdout).unwrap();
    let valid: Vec<_> = verdicts.lines().map(|line| line == "valid").collect();
    assert_eq!(
        valid,
        [vec![true; cases.len()], vec![false; slips.len()]].concat(),
        "{verdicts}{}",
        String::from_utf8_lossy(&output.stderr)
    );
}

#[test]
fn completions_and_the_manual_know_the_commands() {
    let sandbox = Sandbox::default();
    let script = sandbox.write("fidelift.bash", &ends(0, &mut sandbox.fidelift(&["completions", "bash"]))[0]);
    let complete =
        "source $0; COMP_WORDS=(fidelift plugins ver); COMP_CWORD=2; _fidelift fidelift ver plugins; echo $COMPREPLY";
    assert_eq!(
        fidelift_tests::outside::succeed(sandbox.command("bash").args(["-c", complete]).arg(script)),
        "verify\n"
    );
    ends(0, &mut sandbox.fidelift(&["man", "--out", "man"]));
    assert!(sandbox.read("man/fidelift-plugins-new.1").contains("corrector"));
    assert!(ends(0, &mut sandbox.fidelift(&["man"]))[0].contains(".TH fidelift 1"));
}
