//! Bad input: exit status 2, the place, and the likely fix.

use fidelift_tests::Sandbox;

/// The messages of `check` for the heat sink with each of some edits.
fn messages(edits: &[(&str, &str)]) -> String {
    let sandbox = Sandbox::default();
    sandbox.copy_case("heat-sink");
    let (manifest, mesh) = (sandbox.read("case.toml"), sandbox.read("coarse.msh"));
    sandbox.write("cut.msh", &mesh[..mesh.len() / 2]);
    let message = |(from, to): &(&str, &str)| {
        assert!(manifest.contains(from), "{from}");
        sandbox.write("case.toml", manifest.replacen(from, to, 1));
        sandbox.fail(2, &["check", "case.toml"], &[])
    };
    edits.iter().map(message).collect::<Vec<_>>().join("\n")
}

#[test]
fn unknown_names() {
    insta::assert_snapshot!(messages(&[
        ("[time]", "[tmie]"),
        ("capacity", "capacty"),
        ("metal = 50", "meta1 = 50"),
        ("\"base\"", "\"bsae\""),
        ("capacity = 1", "capacity = \"rho\""),
        ("\"heat\"", "\"haet\""),
        ("\"gaussian\"", "\"additive\""),
        ("alpha", "alhpa"),
        ("[low]", "[probes]\ntip = { region = \"mettal\" }\n[low]"),
        ("[high]", "[parameters]\npeak = 1\n[high]\nparameters.paek = 2"),
        ("[low]", "[training]\ncount = 4\nranges.kappa = [1, 2]\n[low]"),
    ]));
}

#[test]
fn wrong_values() {
    insta::assert_snapshot!(messages(&[
        ("step = 0.02", "step = 0,02"),
        ("step = 0.02", "step = -1"),
        ("[time]", "[parameters]\na = \"b\"\nb = \"2 * a\"\n[time]"),
        ("80, 100]", "80, 101]"),
        ("capacity = 1", "capacity = nan"),
        ("capacity = 1", "capacity = \"sqrt(-1)\""),
        ("air = 0.5", "air = -0.5"),
        (", air = 0.5", ""),
        ("window = 2", "window = \"two\""),
        ("[low]", "[probes]\ntip = [0, 3]\n[low]"),
        ("[low]", "[validation]\nlimit = 0\n[low]"),
        ("name =", "format = 2\nname ="),
        ("[low]", "[training]\nruns = [{ physics.capacity = 2 }, { physics.capacity = 2.0 }]\n[low]"),
        ("[low]", "[parameters]\nidle = 1\n[training]\ncount = 4\nranges.idle = [1, 2]\n[low]"),
    ]));
}

#[test]
fn wrong_meshes() {
    insta::assert_snapshot!(messages(&[
        ("coarse.msh", "absent.msh"),
        ("coarse.msh", "cut.msh"),
        ("[high]", "[high]\noffset = [5, 0]"),
        ("[high]", "[high]\nscale = 1000"),
    ]));
}

#[test]
fn absurd_sizes() {
    let nested = format!("capacity = {}", "[".repeat(100));
    insta::assert_snapshot!(messages(&[
        ("steps = 100", "steps = 1e12"),
        ("steps = 100", "steps = 9_000_000"),
        ("capacity = 1", &nested),
        ("[low]", "[parameters]\na = 1\n[training]\ncount = 1_000_000\nranges.a = [1, 2]\n[low]"),
    ]));
    let message = messages(&[("window = 2", "window = 2\nhidden = 500_000")]);
    assert!(message.contains("parameters") && message.contains("case.toml"), "{message}");
}

#[test]
fn mistakes_on_the_command_line() {
    let sandbox = Sandbox::default();
    sandbox.copy_case("cavity");
    let sets = [
        "time.steps",
        "parameters.sped=300",
        "parameters.source_x=2",
        "physics.boundaries.3.value=1",
        "high.snapshots=[1,",
    ];
    insta::assert_snapshot!(
        sets.map(|set| sandbox.fail(2, &["run", "family.toml"], &[set, "training.score=true"])).join("\n")
    );
    assert!(!sandbox.path("out").exists());
}

#[test]
fn a_manifest_from_windows_reads_like_a_clean_one() {
    let sandbox = Sandbox::default();
    sandbox.copy_case("cavity");
    let clean = sandbox.succeed(&["check", "family.toml"], &["training.count=2"]);
    sandbox.write("größe 1/fine.MSH", sandbox.read("fine.msh"));
    let text = sandbox.read("family.toml").replace("fine.msh", r"größe 1\fine.MSH").replace("\"wave\"", "“wave”");
    let text = format!("\u{feff}{}", text.replace("steps = 100", "steps = 100.0").replace('\n', "\r\n"));
    sandbox.write("family.toml", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(sandbox.succeed(&["check", "family.toml"], &["training.count=2"]), clean);
}
