//! The expression language.

use fidelift_fem::Scope;
use fidelift_plugin::Result;
use serde_json::{Map, Value, json};

fn scope(definitions: Value) -> Result<Scope> {
    Scope::new(&serde_json::from_value(definitions).unwrap())
}

fn usual() -> Scope {
    let curves = json!({ "ramp": [[0, 0], [1, 10], [1, 20], [2, 30]] });
    scope(json!({ "parameters": { "b": 2, "peak": "b * ramp(t)", "idle": 1 }, "curves": curves })).unwrap()
}

#[test]
fn formulas_have_their_usual_values() {
    let cases = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2^-1 + 2**2", 4.5),
        ("1 - 2 - 3 + 8 / 4 / 2", -3.0),
        ("1.5e1 + .5 + 2E-1", 15.7),
        ("min(x, 5, 1) + max(x, y) + clamp(z, 0, 1)", 6.0),
        ("log(exp(2)) + log10(100) + cos(pi) + hypot(x, y)", 8.0),
        ("if(x >= 3, 1, sqrt(-x)) + (y < x) + mod(-1, 4) + step(0)", 5.0),
        ("ramp(-1) + ramp(1) + ramp(9)", 50.0),
        ("peak", 10.0),
    ];
    for (text, expected) in cases {
        let found = usual().compile(&text.into()).unwrap().eval([3.0, 4.0, 5.0], 0.5);
        assert!((found - expected).abs() < 1e-12, "{text} is {found}");
    }
    assert!(usual().compile(&"min(sqrt(x), 1)".into()).unwrap().eval([-1.0; 3], 0.0).is_nan());
    assert_eq!(Vec::from_iter(usual().uses(&"1 + peak".into())), ["b", "peak", "ramp"]);
}

#[test]
fn parameters_that_double_at_each_level_stay_small() {
    let levels = (1..=5000).map(|level| (format!("p{level}"), json!(format!("(p{0} + p{0}) / 2", level - 1))));
    let parameters: Map<_, _> = levels.chain([("p0".to_owned(), json!("x"))]).collect();
    let scope = scope(json!({ "parameters": parameters })).unwrap();
    assert_eq!(scope.compile(&"p5000".into()).unwrap().eval([7.0; 3], 0.0), 7.0);
    assert_eq!(scope.uses(&"p5000".into()).len(), 5001);
}

#[test]
fn mistakes_are_explained() {
    let (deep, long) = ("(".repeat(5000), "1+".repeat(20_000));
    let texts =
        ["", "2x", "1,5", "(1 + 2", "1 +", "3 % 2", "peek", "sinn(1)", "ramp", "min(1)", "1 / 0", "peak", &deep, &long];
    let formulas = texts.map(|text| format!("{text:.10}: {}", usual().constant(&text.into()).unwrap_err()));
    let tables = [
        json!({ "parameters": { "a": "c + 1", "c": "2 * d", "d": "c" } }),
        json!({ "parameters": { "t": 1 } }),
        json!({ "parameters": { "a-b": 1 } }),
        json!({ "curves": { "c": [[1, 0], [0, 1]] } }),
    ];
    let tables = tables.map(|definitions| scope(definitions).unwrap_err().to_string());
    insta::assert_snapshot!([formulas.as_slice(), &tables].concat().join("\n"));
}
