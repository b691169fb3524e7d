//! The promise that a plugin built for any 1.x interface loads in any 1.x host.
//!
//! The archive holds the first interface's sources, with one plugin of each kind. It never changes.

use std::path::{Path, PathBuf};
use std::process::Command;

use fidelift_tests::outside::{Crate, succeed};
use fidelift_tests::{Sandbox, root};

use crate::plate::{self, ends};

const FROZEN: &str = "fidelift-plugin-1.0.0";
const KINDS: [&str; 5] = ["physics", "projector", "upsampler", "model", "corrector"];

fn thaw() -> Sandbox {
    let sandbox = Sandbox::default();
    succeed(sandbox.command("tar").arg("-xzf").arg(root().join(format!("tests/fixtures/{FROZEN}.tar.gz"))));
    sandbox
}

fn edit(sandbox: &Sandbox, file: &str, from: &str, to: &str) {
    let text = sandbox.read(file);
    assert!(text.contains(from), "{file} no longer has {from:?}");
    sandbox.write(file, text.replace(from, to));
}

/// Builds the interface in the folder `sources`, and the five plugins against it, into `out`.
fn build(sandbox: &Sandbox, sources: &str, version: &str, out: &str) -> [PathBuf; 2] {
    let dependencies = [
        "abi_stable",
        "libloading",
        "object",
        "schemars",
        "serde",
        "serde_json",
        "serde_path_to_error",
        "strsim",
        "tracing",
    ];
    let interface = Crate::new("fidelift-plugin", &sandbox.path(sources).join("lib.rs"), &dependencies);
    let interface = interface.version(version).flag("--cap-lints=allow").rlib(&sandbox.path(&format!("{out}-api")));
    let five = Crate::new("five", &sandbox.path(FROZEN).join("five.rs"), &["schemars", "serde", "serde_json"]);
    let five = five.linking("fidelift_plugin", &interface).flag("--cap-lints=allow").library(&sandbox.path(out));
    [interface, five]
}

/// Adds a member at the end of each item that starts with `opening`.
fn append(sandbox: &Sandbox, file: &str, opening: &str, member: &str) {
    let text = sandbox.read(file);
    let mut parts: Vec<_> = text.split(opening).map(str::to_owned).collect();
    assert!(parts.len() > 1, "{file} no longer has {opening:?}");
    parts[1..].iter_mut().for_each(|part| *part = part.replacen("\n}", &format!("\n{member}\n}}"), 1));
    sandbox.write(file, parts.join(opening));
}

fn growth(name: &str) -> PathBuf {
    root().join("tests/fixtures/growth").join(name)
}

/// Today's interface as a later version might have it, with one more method in every trait that
/// crosses the boundary and one more field in the root.
fn grow(sandbox: &Sandbox) {
    succeed(sandbox.command("cp").arg("-r").arg(root().join("plugin-api/plugin/src")).arg("later"));
    let append = |file: &str, opening: &str, member: &str| append(sandbox, file, opening, member);
    for kind in KINDS {
        append(&format!("later/abi/{kind}.rs"), "#[sabi_trait]", "fn gained(&self) -> u8 { 0 }");
    }
    append("later/corrector.rs", "pub trait Corrector", "fn gained(&self) -> u8 { 1 }");
    append("later/abi/corrector.rs", "impl FfiCorrector for", "fn gained(&self) -> u8 { self.0.gained() }");
    append("later/abi/corrector.rs", "impl Corrector for", "fn gained(&self) -> u8 { self.inner.gained() }");
    append("later/abi/root.rs", "pub struct Root", "gained: u8,");
    edit(sandbox, "later/abi/root.rs", "= Root {", "= Root { gained: 1,");
}

/// The two shapes of docs/plugin-interface.md. `stream` takes a new trait object and returns another. `train_with`
/// takes one beside the arguments of `train`, which its default body calls.
fn grow_by_trait_objects(sandbox: &Sandbox) {
    const STREAM: &str = "fn stream(&self, context: &dyn crate::Context) -> Result<Option<Box<dyn crate::Stream>>>";
    const FFI_STREAM: &str = "fn stream(&self, context: ContextBox<'_>) -> Reply<ROption<StreamBox>>";
    const TRAIN_WITH: &str = "fn train_with(&self, training: FfiTraining<'_>, context: ContextBox<'_>, \
                              progress: ProgressBox<'_>) -> Reply<TrainedBox>";
    let abi = "later/abi/model.rs";
    let method = |file: &str, opening: &str, signature: &str, body: &str| {
        append(sandbox, file, opening, &format!("{signature} {{ {body} }}"));
    };
    method("later/model.rs", "pub trait Trained", STREAM, "Ok(None)");
    method(abi, "pub trait FfiTrained", FFI_STREAM, "reply(|| Ok(ROption::RNone))");
    method(abi, "impl FfiTrained for", FFI_STREAM, "reply(|| Ok(self.0.stream(&context)?.map(export_stream).into()))");
    let import = "let context = ContextBox::from_value(Exported(context.mesh(0)), TD_Opaque); \
                  Ok(self.receive(self.inner.0.stream(context))?.into_option().map(|it| self.sibling(it) as _))";
    method(abi, "impl Trained for", STREAM, import);
    method(abi, "pub trait FfiModel", TRAIN_WITH, "self.train(training, progress)");
    let report = r#"println!("training on {} nodes", crate::Context::mesh(&context, 0).unwrap().node_count());"#;
    method(abi, "impl FfiModel for", TRAIN_WITH, &format!("{report} FfiModel::train(self, training, progress)"));
    let call = "self.inner.train_with(training, ContextBox::from_value(Exported(Some(two_nodes())), TD_Opaque),";
    edit(sandbox, abi, "self.inner.train(training,", call);
    edit(sandbox, "later/lib.rs", "pub use model::{", "pub use model::{Context, Stream, ");

    let five = format!("{FROZEN}/five.rs");
    let own = STREAM.replace("crate::", "fidelift_plugin::")
        + "{ Ok(Some(Box::new(crate::Summing(context.mesh(0).unwrap().node_count() as f64)))) }";
    edit(sandbox, &five, "impl Trained for Lines {", &format!("impl Trained for Lines {{ {own}"));
    for (file, addition) in [("later/model.rs", "traits.rs"), (abi, "abi.rs"), (&five, "plugin.rs")] {
        sandbox.write(file, sandbox.read(file) + &std::fs::read_to_string(growth(addition)).unwrap());
    }
}

fn works_in_todays_host(sandbox: &Sandbox, library: &Path) {
    let [verified, _] = ends(0, sandbox.fidelift(&["plugins", "verify"]).arg(library));
    assert_eq!(verified.matches("frozen 0.1.0").count(), KINDS.len(), "{verified}");
    // The standard upsampler's targets cross into the other interface's model, and the reverse.
    for kind in ["upsampler", "model"] {
        ends(0, plate::run(sandbox, &[&format!("{kind}.plugin=frozen")]).arg("--plugins").arg(library));
    }
}

#[test]
fn older_and_newer_interfaces_work_together() {
    const TRAINED_ON_MESH: &str = "training on 2 nodes\n";
    let sandbox = thaw();
    let [first_interface, frozen] = build(&sandbox, &format!("{FROZEN}/src"), "1.0.0", "old");
    works_in_todays_host(&sandbox, &frozen);

    grow(&sandbox);
    grow_by_trait_objects(&sandbox);
    let [later_interface, later] = build(&sandbox, "later", "1.99.0", "new");
    works_in_todays_host(&sandbox, &later);

    let host = Crate::new("host", &growth("host.rs"), &["serde_json"]);
    let first_host = host.clone().linking("fidelift_plugin", &first_interface).program(&sandbox.path("first-host"));
    assert_eq!(succeed(Command::new(first_host).arg(&later)), KINDS.join("\n") + "\n");

    let later_host =
        host.flag("--cfg=later").linking("fidelift_plugin", &later_interface).program(&sandbox.path("bin"));
    // The old plugin lacks the methods, so the boundary's defaults answer.
    for (library, stream, answer) in [(frozen, "no stream", 0), (later, "[4.0] then [6.0]", 1)] {
        let expected = format!("physics\nprojector\nupsampler\nmodel: {stream}\ncorrector: {answer}\n");
        let printed = succeed(Command::new(&later_host).arg(library));
        assert_eq!(printed.contains(TRAINED_ON_MESH), answer == 1, "{printed}");
        assert_eq!(printed.replace(TRAINED_ON_MESH, ""), expected);
    }
}

#[test]
fn a_plugin_whose_description_cannot_be_read_is_not_dropped_in_silence() {
    let sandbox = thaw();
    edit(
        &sandbox,
        &format!("{FROZEN}/src/factory.rs"),
        "pub cheap: bool",
        "#[serde(rename = \"free\")] pub cheap: bool",
    );
    build(&sandbox, &format!("{FROZEN}/src"), "1.0.0", "lib");
    let [_, error] = ends(2, &mut sandbox.fidelift(&["plugins", "verify", "lib/libfive.so"]));
    assert!(error.contains("libfive.so") && error.contains("missing field `cheap`"), "{error}");
}

fn is_refused(sandbox: &Sandbox) {
    let [_, error] = ends(2, &mut sandbox.fidelift(&["plugins", "verify", "lib/libfive.so"]));
    let lines: Vec<_> = error.lines().collect();
    assert!(
        matches!(lines[..], [what, help] if what.contains("libfive.so: has the wrong ABI") && help.contains("rebuild")),
        "{error}"
    );
    let [listed, _] = ends(0, &mut sandbox.fidelift(&["plugins", "--plugins", "lib"]));
    assert_eq!(listed.lines().filter(|line| line.starts_with("skipped") && line.contains("wrong ABI")).count(), 1);
    let [_, error] = ends(2, &mut plate::run(sandbox, &["model.plugin=frozen"]));
    assert!(error.contains("\"frozen\"") && error.contains("wrong ABI"), "{error}");
    ends(0, &mut plate::run(sandbox, &[]));
}

#[test]
fn a_changed_signature_is_refused_in_one_line() {
    let sandbox = thaw();
    let file = format!("{FROZEN}/src/abi/upsampler.rs");
    edit(&sandbox, &file, "seed: u64, out: RSliceMut", "seed: u32, out: RSliceMut");
    edit(&sandbox, &file, ".draw(seed,", ".draw(seed as _,");
    build(&sandbox, &format!("{FROZEN}/src"), "1.0.0", "lib");
    is_refused(&sandbox);
}

#[test]
fn another_major_version_is_refused_in_one_line() {
    let sandbox = thaw();
    build(&sandbox, &format!("{FROZEN}/src"), "2.0.0", "lib");
    is_refused(&sandbox);
}
