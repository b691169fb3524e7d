//! Each way of saving a table gives its numbers, or an error that names the line.

use super::*;

const UNNAMED: Expected = Expected { columns: 2, has_labels: false, is_name: &|_| false };
const DESIGNS: Expected = Expected { columns: 1, has_labels: true, is_name: &|name| matches!(bare(name), "a" | "b") };

fn parse(text: &str, expected: Expected) -> Table {
    Table::parse(text, "t.csv".as_ref(), expected).unwrap_or_else(|error| panic!("{text:?}: {error}"))
}

/// The numbers of the numeric columns, row by row.
fn numbers(text: &str, expected: Expected) -> Result<Vec<f64>> {
    let table = Table::parse(text, "t.csv".as_ref(), expected)?;
    let columns = || (0..table.width()).filter(|&column| table.is_numeric(column));
    let cells = table.rows.iter().flat_map(|row| columns().map(|column| table.number(row, column)));
    cells.map(|number| Ok(number?.unwrap_or(-1.0))).collect()
}

#[test]
fn every_separator_and_locale_gives_the_same_numbers() {
    let texts = [
        "0.5,300\n1,1200.25",
        "0,5 300\n1 1200,25",
        "x y\n0,5 300\n1 1200,25",
        "My load\n0.5, 300\n1, 1200.25\n",
        "0.5,\t300\n1,\t1200.25",
        "sep=;\nx;y\n0,5;300\n1;1.200,25",
        "x\ty\n0,5\t300\n1\t1\u{202f}200,25",
        "x;y\n0.5;300\n1;1'200.25",
        "x,y\n0.5,300\n1,\"1,200.25\"",
        "\"x\",\"y\"\n\"0,5\",\"300\"\n\"1\",\"1200,25\"",
        "| x | y |\n| 0.5 | 300 |\n| 1 | 1200.25 |",
        "# x y\n5.0e-01 3.0e+02\n1.0e+00 1.20025D+03",
        "x [s] y [W]\n  0.5   300\n  1  1200.25",
        "Test 3;;\nRate;10\n;;\nx;y\ns;W\n0,5;300\n;;\nx;y\ns;W\n1;1200,25\n",
        "# new heater,\"big\n0.5,300\n# and,\"so\n1,1200.25",
        "\"Load\nx,y,note\n0.5,300,\"big\n1,1200.25,5\"",
        "x,y,note\n0.5,300,\"two\nlines, \"\"quoted\"\"\"\n1,1200.25,a; b | c",
        ",,x,y\n,,0.5,300\n,,1,1200.25\n",
    ];
    for text in texts {
        let table = parse(text, UNNAMED);
        let found: Vec<_> = table.rows.iter().flat_map(|row| [0, 1].map(|at| table.number(row, at).unwrap())).collect();
        assert_eq!(found, [0.5, 300.0, 1.0, 1200.25].map(Some), "{text:?}");
        assert_eq!(table.remarks.warnings, [""; 0], "{text:?}");
    }
}

#[test]
fn a_mark_before_three_digits_goes_by_the_other_cells_or_is_refused() {
    for (text, last) in [
        ("1;950,5\n2;1.200", 1200.0),
        ("1;0.95\n2;1.200", 1.2),
        ("1;1500\n2;1.200", 1.2),
        ("1,950\n2,1.200", 1.2),
        ("1;950\n2;1,205", 1.205),
        ("1;2.000.000\n2;1.200", 1200.0),
        ("0.5,1\n2,\"1,234\"", 1234.0),
    ] {
        assert_eq!(numbers(text, UNNAMED).unwrap()[3], last, "{text:?}");
    }
    for text in ["1;950\n2;1.200", "1\t950\n2\t1.200", "1;950\n2;1,200", "1,950\n2,\"1,200\"", "1\t9\n2\t1,205"] {
        let error = numbers(text, UNNAMED).unwrap_err().to_string();
        assert!(error.contains("line 2") && error.contains("ambiguous"), "{text:?}: {error}");
    }
}

#[test]
fn a_spreadsheets_error_is_never_a_comment() {
    for error in ["#REF!", "#DIV/0!", "#WERT!", "#NAME?", "#¡VALOR!", "#ЗНАЧ!", "#####"] {
        for (text, line) in
            [(format!("x,y\n{error},1\n2,3"), 2), (format!("0,1\n2,3\n{error},1"), 3), (format!("{error},1\n2,3"), 1)]
        {
            let message = numbers(&text, UNNAMED).unwrap_err().to_string();
            assert!(message.contains(&format!("line {line}: \"{error}\"")), "{text:?}: {message}");
        }
    }
    assert_eq!(numbers("a,b\n#N/A,2\n#NV,#NV\n3,4", DESIGNS).unwrap(), [-1.0, 2.0, -1.0, -1.0, 3.0, 4.0]);
}

#[test]
fn a_line_that_is_no_row_is_named() {
    for (text, said) in [
        ("x,y\n0,1\n#1,2\n2,3", "line 3 is left out"),
        ("x,y\n0,1\n2,3\nEnd of log", "line 4 is left out"),
        ("O,1\n2,3\n4,5", "line 1 holds numbers"),
        ("x,y\ns,W\n0,1", "line 2 is taken as units"),
    ] {
        let Remarks { notes, warnings } = parse(text, UNNAMED).remarks;
        assert!([notes, warnings].concat().iter().any(|remark| remark.contains(said)), "{text:?}");
    }
    assert!(numbers("x,y\nO,1\n2,3\n4,5", UNNAMED).unwrap_err().to_string().contains("line 2"));
}

#[test]
fn a_header_is_found_by_its_names() {
    for text in [
        "# a,b\n1,2.5",
        "# a b\n1 2.5",
        "# a,b\n1.0e0 2.5",
        "# a b\n1,2.5",
        "Study,7\na,b\nW,1/s\n1,2.5",
        "case,a [W],b\nRun 1,1,2.5",
        "label,a,b\n#1,1,2.5",
        "a;b;note\n1;2,5;see 3, 4 and 5",
        "a,b,note\n1,2.5,",
    ] {
        let table = parse(text, DESIGNS);
        let value =
            |name| table.header.iter().position(|it| bare(it) == name).map(|at| table.number(&table.rows[0], at));
        assert_eq!([value("a"), value("b")], [1.0, 2.5].map(|value| Some(Ok(Some(value)))), "{text:?}");
    }
    assert_eq!(numbers("a\n0,5\n0,75", DESIGNS).unwrap(), [0.5, 0.75]);
    assert_eq!(numbers("name,a\nRun 1,800\nname,a\nRun 2,900", DESIGNS).unwrap(), [800.0, 900.0]);
    assert_eq!(numbers("name,a\nfirst,1\nsecond,2", DESIGNS).unwrap(), [1.0, 2.0]);
}

#[test]
fn stamps_give_the_seconds_since_the_first() {
    for stamps in [
        ["2024-02-29T23:59:58", "2024-03-01T01:00:00.5+01:00"],
        ["31.12.2023 23:59:58", "01.01.2024 00:00:00,5"],
        ["1/31/2024 11:59:58 PM", "2/1/2024 12:00:00.5 AM"],
        ["23:59:58", "00:00:00:500"],
        ["30/04/2024;23:59:58", "01/05/2024;00:00:00.5"],
    ] {
        let table = parse(&format!("{};20\n{};21", stamps[0], stamps[1]), UNNAMED);
        assert_eq!(Clock::read(&table, Clock::column(&table).unwrap()).unwrap().elapsed, [0.0, 2.5], "{stamps:?}");
    }
    assert!(Clock::read(&parse("01/02/2024 23:00;1\n02/02/2024 01:00;1", UNNAMED), 0).is_err());
}
