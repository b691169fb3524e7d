//! The detail is learned behind any model, and the model file holds all of it.

use fidelift_tests::{assert_below, deviation};

use super::*;

/// The detail is then most of the error, so that a rough model can show that it is learned.
const ONLY_THE_MESH_DIFFERS: &str = "high.physics={}";
const LSTM: &str = "model={plugin='lstm',hidden=16,stages=[{epochs=30,rate=1e-2}]}";

#[test]
fn the_detail_is_learned_behind_the_lstm() {
    let sandbox = body(2);
    let error = run_and_confirm(&sandbox, &[ONLY_THE_MESH_DIFFERS, LSTM]);
    assert_below("the share of the best without detail", error / best_without_detail(&sandbox), 0.8);
}

#[test]
fn the_detail_is_learned_behind_a_third_partys_model() {
    let sandbox = body(2);
    sandbox.fidelift(&["plugins", "new", "own", "--kind", "model"]).assert().success();
    fidelift_tests::outside::Crate::read(&sandbox.path("own")).library(&sandbox.path(".data/fidelift/plugins"));
    let error = run_and_confirm(&sandbox, &[ONLY_THE_MESH_DIFFERS, "model.plugin=own"]);
    assert_below("the share of the best without detail", error / best_without_detail(&sandbox), 0.5);
    assert_eq!(sandbox.succeed(&PREDICT, &[])["plugins"]["model"]["name"], "own");
    assert!(deviation(&sandbox.lifted("new"), &sandbox.lifted("out")) < 1e-12);
}

#[test]
fn the_model_file_alone_lifts_as_the_run_did() {
    let sandbox = body(2);
    sandbox.succeed(&["mesh", "case.toml", "fine.msh", "--fidelity=high"], &[]);
    // The fine mesh is given by its geometry, or by a file.
    for family in [&[FAMILY][..], &[FAMILY, "high.mesh=fine.msh"]] {
        let design = ["parameters.power=33", "parameters.grade=0.8"];
        sandbox.succeed(&["run", "case.toml", "--out=trained"], family);
        assert_below("the error", run_and_confirm(&sandbox, &[family, &design].concat()), 4.5e-3);

        let elsewhere = Sandbox::default();
        std::fs::copy(sandbox.path("trained/model.fidelift"), elsewhere.path("model.fidelift")).unwrap();
        std::fs::rename(sandbox.path("fine.msh"), sandbox.path("hidden.msh")).unwrap();
        assert_eq!(elsewhere.succeed(&["inspect", "model.fidelift"], &[])["format"], 2);
        elsewhere.succeed(&["predict", "model.fidelift", "--out=out"], &design);
        std::fs::rename(sandbox.path("hidden.msh"), sandbox.path("fine.msh")).unwrap();

        assert!(deviation(&elsewhere.lifted("out"), &sandbox.lifted("out")) < 1e-12);
        let [found, expected] = [&elsewhere, &sandbox].map(|it| FineMesh::read(it, "out"));
        assert!(found.nodes == expected.nodes && found.cells == expected.cells);
    }
}

#[test]
fn a_run_that_is_not_scored_is_lifted_all_the_same() {
    let sandbox = body(2);
    let scored = sandbox.succeed(&["run", "case.toml", "--out=scored"], &[FAMILY]);
    let unscored = sandbox.succeed(&RUN, &[FAMILY, "training.score=false"]);
    assert!(deviation(&sandbox.lifted("out"), &sandbox.lifted("scored")) < 1e-12);
    for key in ["low", "corrected", "peak"] {
        assert!(unscored["errors"]["fine"][key].is_null(), "{}", unscored["errors"]);
    }
    let miss = (fine(&unscored, "low_estimated") / fine(&scored, "low") - 1.0).abs();
    assert_below("the miss of the coarse run's estimated error", miss, 0.045);
}
