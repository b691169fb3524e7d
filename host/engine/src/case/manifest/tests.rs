use serde_json::json;

use super::*;

const TEXT: &str = "\
parameters = { power = 5 }
time = { step = 0.1, steps = 20 }
curves.load = 'load.csv'

[physics]
plugin = 'heat'
source = 'power'
boundaries = [{ on = 'left', value = 0 }, { on = 'right', value = 1 }]

[high]
mesh = 'fine.msh'
physics.source = '2 * power'
";

fn manifest(assignments: &[&str]) -> Manifest {
    let mut manifest = Manifest::parse(TEXT, "/cases/plate/case.toml".as_ref()).unwrap();
    for assignment in assignments {
        manifest.set(assignment).unwrap();
    }
    manifest
}

#[test]
fn a_fidelity_is_merged_over_the_shared_tables_key_by_key() {
    let manifest = manifest(&[]);
    let physics = |side| manifest.fidelity(side).to_json()["physics"].clone();
    assert_eq!(physics(Side::Low)["source"], "power");
    assert_eq!(physics(Side::High)["source"], "2 * power");
    assert_eq!(physics(Side::High)["plugin"], "heat");
}

#[test]
fn an_assignment_takes_toml_bare_text_and_items_of_lists() {
    let json = manifest(&["time.steps=40", "physics.source=3 * x", "physics.boundaries[1].value=7"]).root().to_json();
    assert_eq!(json["time"], json!({ "step": 0.1, "steps": 40 }));
    assert_eq!(json["physics"]["source"], "3 * x");
    assert_eq!(json["physics"]["boundaries"][1], json!({ "on": "right", "value": 7 }));
    assert!(manifest(&[]).set("time.steps").is_err());
}

#[test]
fn a_parameter_is_set_to_the_very_number() {
    let mut manifest = manifest(&[]);
    for value in [0.1 + 0.2, -1e-300, 3e21] {
        manifest.set_parameter("power", value).unwrap();
        assert_eq!(manifest.root().to_json()["parameters"]["power"], value);
    }
    assert!(manifest.set_parameter("power", f64::NAN).is_err());
}

#[test]
fn a_misspelt_parameter_and_a_newer_format_are_refused() {
    let error = manifest(&["parameters.powr=6"]).tables().unwrap_err();
    assert_eq!(error.label_text(), Some("did you mean \"power\"?"));
    assert_eq!(manifest(&["format=2"]).tables().unwrap_err().key(), ["format"]);
}

#[test]
fn an_error_is_located_at_its_value() {
    let error = manifest(&[]).locate(Error::input("wrong").under(&["high", "physics", "source"]));
    let place = error.place().unwrap();
    assert_eq!((place.line, &place.text[place.span.clone()]), (12, "'2 * power'"));
}

#[test]
fn the_portable_form_has_the_name_and_absolute_paths() {
    let portable = manifest(&[]).to_portable();
    assert_eq!(portable["name"], "plate");
    assert_eq!(portable["high"]["mesh"], "/cases/plate/fine.msh");
    assert_eq!(portable["curves"]["load"], "/cases/plate/load.csv");
    assert_eq!(Manifest::from_portable(&portable, "model.fidelift".as_ref()).to_portable(), portable);
}
