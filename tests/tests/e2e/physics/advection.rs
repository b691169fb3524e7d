//! The example of a third party's physics, built outside the workspace.

use fidelift_plugin::{Instance, Library};
use fidelift_tests::outside::Crate;
use fidelift_tests::{Sandbox, root};
use serde_json::{Value, json};

use super::assert_documented;
use super::manufactured::Manufactured;

#[test]
fn the_example_converges_and_runs_its_case() {
    let (sandbox, folder) = (Sandbox::default(), root().join("docs/examples/advection"));
    let example = Crate::read(&folder);
    example.test(&sandbox.path("build"));
    let library = example.library(&sandbox.path("plugins"));

    let factory = Library::read(&library).unwrap().load().unwrap().remove(0);
    let create = &|options: &Value| match factory.create(options)? {
        Instance::Physics(physics) => Ok(physics),
        _ => unreachable!(),
    };
    let options = json!({
        "diffusivity": 1, "velocity": [2, "-x"], "decay": 3, "source": "Ut - lap + 2 * Ux - x * Uy + 3 * U",
        "boundaries": [{ "on": "all", "value": "U" }],
    });
    let title = "advection (the example)";
    assert_documented(&[
        Manufactured { title, create, options, dimension: 2, second_order: "bdf2", tilted: false }.row()
    ]);

    sandbox.fidelift(&["plugins", "verify"]).arg(&library).assert().success();
    sandbox.fidelift(&["run", "--plugins", "plugins", "--out", "out"]).arg(folder.join("case.toml")).assert().success();
    let report = sandbox.json("out/report.json");
    let [low, corrected] = ["low", "corrected"].map(|key| report["errors"][key].as_f64().unwrap());
    assert!(corrected < 0.05 * low, "{low} became {corrected}");
    assert_eq!(report["work"]["high"]["solver"], "lu");
}

#[test]
fn the_how_to_quotes_the_example() {
    let read = |path: &str| std::fs::read_to_string(root().join(path)).unwrap();
    let example =
        ["Cargo.toml", "src/lib.rs", "case.toml"].map(|file| read(&format!("docs/examples/advection/{file}"))).concat();
    let page = read("docs/how-to/write-a-physics.md");
    let blocks = page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    let quoted: Vec<&str> = blocks.filter(|(language, _)| *language != "sh").map(|(_, code)| code).collect();
    assert!(quoted.len() >= 4);
    quoted.iter().for_each(|code| assert!(example.contains(code), "the example lacks:\n{code}"));
}
