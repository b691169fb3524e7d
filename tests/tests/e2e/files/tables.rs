//! Curves, measurements, sensors and designs, as other programs save them.

use fidelift_tests::{Sandbox, columns, fault};

use super::*;

fn with_copy_of(folder: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    fidelift_tests::outside::succeed(sandbox.command("cp").arg("-r").arg(fault(&format!("{folder}/."))).arg("."));
    sandbox
}

/// A comma-separated table in other encodings, separators and line ends, with a title and empty rows.
fn variants(text: &str) -> Vec<Vec<u8>> {
    let localised = |line: &str| {
        let cell = |cell: &str| if cell.parse::<f64>().is_ok() { cell.replace('.', ",") } else { cell.to_owned() };
        line.split(',').map(cell).collect::<Vec<_>>().join(";")
    };
    let excel: String = text.lines().map(|line| format!("{}\r\n;;\r\n", localised(line))).collect();
    let excel = format!("Prüfung 3;;\r\n\r\n{excel}");
    vec![
        format!("\u{feff}{}", text.replace('\n', "\r")).into_bytes(),
        excel.chars().map(|letter| letter as u8).collect(),
        format!("\u{feff}{}", excel.replace(';', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("# exported, \"as is\n\n{}\n\n", text.replace(',', ", ")).into_bytes(),
    ]
}

#[test]
fn a_curve_reads_alike_however_it_is_saved() {
    let sandbox = with_copy_of("tables");
    let solve = || {
        sandbox.succeed(&["solve", "case.toml", "--fidelity=low", "--out=out"], &[]);
        sandbox.read("out/probes.csv")
    };
    let (expected, clean) = (solve(), sandbox.read("load.csv"));
    let indexed = |(index, line): (usize, &str)| {
        format!("{},{line},ok\n", index.checked_sub(1).map_or(String::new(), |it| it.to_string()))
    };
    let pandas: String = clean.lines().enumerate().map(indexed).collect();
    let spaced = clean.replace(',', " ").replace('.', ",");
    for bytes in [variants(&clean), variants(&pandas), vec![spaced.into_bytes()]].concat() {
        sandbox.write("load.csv", &bytes);
        assert_eq!(solve(), expected, "{}", String::from_utf8_lossy(&bytes));
    }
    let refusal = |file: &str| sandbox.fail(2, &["check", "case.toml"], &[&format!("curves.load={file}")]);
    assert_says(refusal("bad-load.csv"), &["bad-load.csv", "line 4", "\"#REF!\" is not a finite number"]);
    sandbox.write("three.csv", "0,1\n0,5,300\n1,2\n");
    assert_says(refusal("three.csv"), &["three.csv", "two columns"]);
}

#[test]
fn a_row_counter_is_never_taken_for_the_time() {
    let sandbox = with_copy_of("counter-column");
    let log = sandbox.read("measurements.csv");
    let few = "high.sensors={ T1 = [0.008, 0.01], T9 = [0.076, 0.025] }";
    let run = |bytes: &[u8]| {
        sandbox.write("measurements.csv", bytes);
        let report = sandbox.succeed(&["run", "case.toml", "--out=out"], &[few, "time.steps=10"]);
        (report["sensors"]["low"].clone(), report["notes"].to_string() + &report["warnings"].to_string())
    };
    let plain: String = log.lines().map(|line| format!("{}\n", line.split_once(',').unwrap().1)).collect();
    let expected = run(plain.as_bytes()).0;
    for (counter, time) in [("", "time_s"), ("Scan", "Elapsed (s)"), ("Nr", "Zeit"), ("Index", "Dauer")] {
        let (found, remarks) = run(log.replace(",time_s", &format!("{counter},{time}")).as_bytes());
        assert_eq!(found, expected, "{counter}");
        assert_says(remarks, &[&format!("the time is taken from the column \\\"{time}\\\"")]);
    }
    variants(&log).iter().for_each(|bytes| assert_eq!(run(bytes).0, expected));

    let stamp = |line: &str| match line.split_once(',').map(|(time, rest)| (time.parse::<f64>(), rest)) {
        Some((Ok(time), rest)) => format!("2025-03-01 14:{:02}:{:04.1},{rest}\n", (time / 60.0).floor(), time % 60.0),
        _ => format!("Logger,7\n{line}\n"),
    };
    let (found, remarks) = run(plain.lines().map(stamp).collect::<String>().as_bytes());
    assert_eq!(found, expected);
    assert_says(remarks, &["must start at 2025-03-01 14:00:00.0"]);
    assert_says(run(log.replace("time_s", "time [ms]").as_bytes()).1, &["is in ms", "not converted"]);

    sandbox.write("measurements.csv", log.replace(",time_s", "A,B"));
    assert_says(sandbox.fail(2, &["check", "case.toml"], &["time.steps=99"]), &["which column is the time"]);
}

#[test]
fn a_logs_times_are_right_or_spoken_of() {
    let sandbox = with_copy_of("counter-column");
    let sets = ["high.sensors={ T1 = [0.008, 0.01], T9 = [0.076, 0.025] }", "time.steps=10"];
    let write = |heading: &str, rows: &[u32], time: &dyn Fn(u32) -> String| {
        let row = |&second: &u32| format!("{},{}.5,{}.5\n", time(second), 20 + 2 * second, 20 + second);
        sandbox.write("measurements.csv", format!("{heading},T1,T9\n{}", rows.iter().map(row).collect::<String>()));
    };
    let run = || sandbox.succeed(&["run", "case.toml", "--out=out"], &sets);
    let misfit = || run()["sensors"]["low"].as_f64().unwrap();
    let assert_near = |found: f64, expected: f64| assert!((found - expected).abs() < 1e-9, "{found} {expected}");
    let seconds = [0, 1, 2, 3, 4];
    write("time", &seconds, &|time| time.to_string());
    let expected = misfit();
    sandbox.write("measurements.csv", sandbox.read("measurements.csv") + "4.5,2");
    assert_near(misfit(), expected);

    write("Time (mm:ss)", &seconds, &|time| format!("00:0{time}"));
    assert_near(misfit(), expected);
    write("time", &[4, 3, 2, 1, 0], &|time| format!("2025-03-01 14:00:0{time}"));
    assert_near(misfit(), expected);
    write("Time [min],Time [s]", &seconds, &|time| format!("{},{time}", f64::from(time) / 60.0));
    assert_near(misfit(), expected);
    write("Time T1,Time T9", &seconds, &|time| format!("{time},{time}"));
    assert_near(misfit(), expected);

    write("time,time2", &seconds, &|time| format!("{time},{time}.5"));
    assert_says(sandbox.fail(2, &["check", "case.toml"], &sets), &["which column is the time", "time2"]);
    write("time", &[0, 1, 2, 0, 1], &|time| time.to_string());
    assert_says(run()["warnings"].to_string(), &["the time goes back in line 5, from 2 to 0"]);
}

#[test]
fn sensors_may_have_an_index_units_and_remarks() {
    let sandbox = with_copy_of("counter-column");
    let positions = |bytes: &[u8]| {
        sandbox.write("sensors.csv", bytes);
        let report = sandbox.succeed(&["run", "case.toml", "--out=out"], &["time.steps=5"]);
        report["sensors"]["each"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| format!("{} {}", it["name"], it["at"]))
            .collect::<Vec<_>>()
    };
    let pandas = ",y [m],x [m],Sensor,remark\n0,0.01,0.008,T1,glued\n1,0.025,0.076,T9,\n";
    let axisymmetric = "name,z [m],channel,r [m]\nT1,0.01,4,0.008\nT9,0.025,7,0.076\n";
    for bytes in [variants(pandas), vec![axisymmetric.into()], variants("T1,0.008,0.01\nT9,0.076,0.025\n")].concat() {
        assert_eq!(positions(&bytes), ["\"T1\" [0.008,0.01,0.0]", "\"T9\" [0.076,0.025,0.0]"]);
    }
}

fn trained() -> Sandbox {
    let sandbox = with_copy_of("tables");
    sandbox.succeed(&["run", "case.toml", "--out=model"], &[]);
    sandbox
}

fn one_prediction(sandbox: &Sandbox, sets: &[&str]) -> Value {
    sandbox.succeed(&["predict", "model", "--out=one"], sets)["probes"][0]["last"]["corrected"].clone()
}

/// The cell of `--parameters` in a row and under a heading.
fn cell<'a>(batch: &'a Value, row: usize, heading: &str) -> &'a Value {
    &batch["rows"][row][batch["columns"].as_array().unwrap().iter().position(|name| name == heading).unwrap()]
}

#[test]
fn designs_may_have_labels_units_remarks_and_files() {
    let sandbox = trained();
    let predict = |file: &str| sandbox.succeed(&["predict", "model", "--parameters", file, "--out=many"], &[]);
    let expected = one_prediction(&sandbox, &["parameters.power=800", "parameters.kappa=1.25"]);
    for name in ["pandas", "remarks", "savetxt", "unit", "units-row"] {
        assert_eq!(*cell(&predict(&format!("designs/{name}.csv")), 0, "tip.last"), expected, "{name}");
    }

    sandbox.write("study/loads/flat.csv", "0,700\n1,700\n");
    let with_curve = one_prediction(&sandbox, &["parameters.power=900.5", "curves.load=study/loads/flat.csv"]);
    let table = "Design,power [W],load,Remarks\n#1,800,../load.csv,=1+1\n#2,900.5,loads\\flat.csv,größer\n";
    for bytes in variants(table) {
        sandbox.write("study/designs.csv", bytes);
        assert_eq!(*cell(&predict("study/designs.csv"), 1, "tip.last"), with_curve);
        assert_says(sandbox.read("many/predictions.csv"), &["\n#1,800,../load.csv,'=1+1,", "größer"]);
    }

    let refusal = |file: &str| sandbox.fail(2, &["predict", "model", "--parameters", file], &[]);
    assert_says(refusal("designs/spreadsheet-errors.csv"), &["line 3: \"power\" has no value", "line 4: \"#DIV/0!\""]);
    for name in ["kapa", "Kappa", "cost"] {
        sandbox.write("slip.csv", format!("power,{name}\n800,1.25\n"));
        assert_says(refusal("slip.csv"), &["no parameter", name]);
    }
}

#[test]
fn an_impossible_design_is_marked_and_the_others_are_written() {
    let sandbox = trained();
    sandbox.write("designs.csv", "kappa\n-1\n1.25\n");
    let message = sandbox.fail(1, &["predict", "model", "--parameters", "designs.csv", "--out=many"], &[]);
    assert_says(message, &["1 of the 2 designs", "line 2", "negative"]);
    let batch = sandbox.json("many/report.json");
    assert_eq!(*cell(&batch, 1, "tip.last"), one_prediction(&sandbox, &["parameters.kappa=1.25"]));
    assert!(cell(&batch, 0, "tip.last").is_null() && cell(&batch, 1, "error").is_null());
    assert_says(sandbox.read("many/predictions.csv").lines().nth(1).unwrap(), &["-1,,,,,", "negative"]);
}

#[test]
fn new_results_with_stored_parameters_are_warned_of() {
    let (sandbox, grid, times) = (Sandbox::default(), Grid::square(2), [0.0, 0.5, 1.0]);
    let mut manifest = "parameters.a = 1\nlow.results = 'low1.pvd'\n".to_owned();
    for a in 1..=4 {
        grid.series(&sandbox, &format!("low{a}"), &times, |at, t| at[0] * t * f64::from(a));
        grid.series(&sandbox, &format!("high{a}"), &times, |at, t| at[0] * t * f64::from(a * a));
        manifest += &format!(
            "[[training.runs]]\nparameters.a = {a}\nlow.results = 'low{a}.pvd'\nhigh.results = 'high{a}.pvd'\n"
        );
    }
    sandbox.write("case.toml", manifest);
    sandbox.succeed(&["run", "case.toml", "--out=model"], &[]);
    let warnings = |sets: &[&str]| sandbox.succeed(&["predict", "model", "--out=one"], sets)["warnings"].to_string();
    assert_says(warnings(&["low.results=low3.pvd"]), &["stored parameters.a = 1"]);
    assert!(!warnings(&["low.results=low3.pvd", "parameters.a=3"]).contains("stored"));
    assert!(!warnings(&[]).contains("stored"));

    sandbox.write("designs.csv", "a,results\n3,low3.pvd\n");
    sandbox.succeed(&["predict", "model", "--parameters", "designs.csv", "--out=many"], &[]);
    let numbers = sandbox.read("many/predictions.csv").replace("low3.pvd", "0");
    assert!((columns(&numbers)["max.last"][0].unwrap() - 9.0).abs() < 1e-3, "{numbers}");
}
