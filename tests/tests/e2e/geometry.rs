//! The cases and the example that are meshed from their manifests.

use fidelift_tests::{Sandbox, root};
use serde_json::Value;

fn json(sandbox: &Sandbox, arguments: &[&str]) -> Value {
    serde_json::from_slice(&sandbox.fidelift(arguments).arg("--json").assert().success().get_output().stdout).unwrap()
}

#[test]
fn the_paper_cases_have_the_papers_sizes() {
    let mut counts = String::new();
    for (case, paper) in [("heat-sink", [278, 1_408]), ("quadrupole", [895, 277_594]), ("cavity", [169, 3_997])] {
        let (sandbox, path) = (Sandbox::default(), root().join(format!("cases/paper/{case}.toml")));
        for (fidelity, paper) in ["low", "high"].into_iter().zip(paper) {
            let made =
                json(&sandbox, &["mesh", path.to_str().unwrap(), &format!("{fidelity}.msh"), "--fidelity", fidelity]);
            let nodes = made["nodes"].as_u64().unwrap();
            assert!(nodes.abs_diff(paper) * 20 <= paper, "{case} has {nodes} nodes, and the paper {paper}");
            counts.extend((nodes < 10_000).then(|| format!("{case} {fidelity}: {nodes}\n")));
        }
    }
    insta::assert_snapshot!(counts);
}

#[test]
fn the_example_of_the_how_to_has_what_it_says() {
    let page = std::fs::read_to_string(root().join("docs/how-to/geometry.md")).unwrap();
    let example = page.split("```toml").nth(1).unwrap().split("```").next().unwrap();
    let rest = "[time]\nstep = 1\nsteps = 2\n[physics]\nplugin = 'heat'\ncapacity = 1\nconductivity = { steel = 1, copper = 8 }\n\
        boundaries = [{ on = 'base', value = 1 }, { on = 'coolant', value = 0 }, { on = 'outer', flux = 1 }]";
    let sandbox = Sandbox::default();
    sandbox.write("case.toml", format!("{example}snapshots = [0, 2]\n{rest}"));
    sandbox.fidelift(&["check", "case.toml"]).assert().success();
    json(&sandbox, &["mesh", "case.toml", "fine.msh", "--fidelity", "high"]);
    let area = json(&sandbox, &["inspect", "fine.msh"])["measure"].as_f64().unwrap();
    let exact = 0.006 - std::f64::consts::PI * 1e-4 - (4.0 - std::f64::consts::PI) * 25e-6;
    assert!((area / exact - 1.0).abs() < 1e-3, "{area}");
}
