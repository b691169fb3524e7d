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

/// What a table's error or its warnings say.
fn complaints(text: &str, expected: Expected) -> String {
    match numbers(text, expected) {
        Ok(_) => parse(text, expected).remarks.warnings.join("\n"),
        Err(error) => error.to_string(),
    }
}

#[test]
fn rows_with_another_separator_or_header_are_never_titles() {
    for (text, expected, said) in [
        ("x,y\n0,7\n1,8\n2;15\n3;25\n4;35", UNNAMED, "line 2 is separated by commas, but line 4 by semicolons"),
        ("0,7\n2\t15\n3\t25\n4\t35", UNNAMED, "line 1 is separated by commas, but line 2 by tabs"),
        ("0 7\n2;15\n3;25\n4;35", UNNAMED, "line 1 is separated by spaces"),
        ("x,y\n0,7\n1;8\n2,15\n3,25\n4.5,35.5", UNNAMED, "line 3 is separated by semicolons"),
        ("a,b\n7,1\na\tb\n90\t1\n95\t1", DESIGNS, "line 2 is separated by commas"),
        ("name,a\nx,7\nname;a\ny;900\nz;950", DESIGNS, "line 2 is separated by commas"),
        ("p,1,2\nq;30;40\nr;50;60", DESIGNS, "line 1 is separated by commas"),
        ("name,a\nx,7\nname,a,b\ny,9,1", DESIGNS, "line 2 is a row under the header in line 1"),
        ("7,1\n8,1\na,b\n9,1", DESIGNS, "lines 1 and 2 are taken as a title"),
    ] {
        let found = complaints(text, expected);
        assert!(found.contains(said), "{text:?}: {found}");
    }
}

#[test]
fn a_first_row_without_numbers_is_treated_as_a_later_one() {
    for row in ["0 s,5 W", "0s,5W", "Err:502,Err:502", "tbd,tbd", "RT,5 W", "RT,n.a.", "inf,inf", "1/2,2*3"] {
        for heading in ["x,y\n", "Load\nx,y\ns,W\n"] {
            let found = complaints(&format!("{heading}{row}\n2,15\n4,35\n6,55"), UNNAMED);
            assert!(found.contains(&format!("line {}: ", heading.lines().count() + 1)), "{row}: {found}");
        }
    }
    for heading in ["", "x,y\n"] {
        let read = |rows: &str| numbers(&format!("{heading}{rows}\n2,15\n4,35"), UNNAMED).unwrap();
        assert_eq!(read("NaN,NaN"), [-1.0, -1.0, 2.0, 15.0, 4.0, 35.0]);
        assert_eq!(read("0,\n1,"), [0.0, -1.0, 1.0, -1.0, 2.0, 15.0, 4.0, 35.0]);
    }
    for heading in ["", "name,a,b\n", "name,a,b\n,W,m\n"] {
        let line = heading.lines().count() + 1;
        for (row, said) in [("base,,", " is left out"), ("base,tbd,tbd", ": \"tbd\""), ("T1,see,plan", ": \"see\"")] {
            let found = complaints(&format!("{heading}{row}\nT2,9,1\nT3,8,2"), DESIGNS);
            assert!(found.contains(&format!("line {line}{said}")), "{heading}{row}: {found}");
        }
    }
    assert!(complaints("a,b\nsee,plan\n1,2", DESIGNS).contains("line 2 is taken as units and not as data"));
}

#[test]
fn titles_and_units_pass_without_a_warning() {
    for heading in [
        "1 March 2024\nname,a,b",
        "Test 3,,\nname,a,b\n,W,W/(m K)",
        "name,a,b\nunit,-,-",
        "name,a,b\ntext,°C,kg/m^3",
        "name,a,b\n[-],[pieces],[-]",
        "name,a,b\n---,---,---",
    ] {
        let text = format!("{heading}\np,9,2\nq,8,3");
        assert_eq!(numbers(&text, DESIGNS).unwrap(), [9.0, 2.0, 8.0, 3.0], "{heading}");
        assert_eq!(complaints(&text, DESIGNS), "", "{heading}");
    }
    for heading in [
        "2024-03-01 14:00",
        "2nd test,\nx,y",
        "Rate,2\n2theta,counts",
        "x,y\n1/s,-",
        "Rate,2\nx,20 °C",
        "By,me\nx,error",
    ] {
        let text = format!("{heading}\n0,5\n1,6");
        assert_eq!(numbers(&text, UNNAMED).unwrap(), [0.0, 5.0, 1.0, 6.0], "{heading}");
        assert_eq!(complaints(&text, UNNAMED), "", "{heading}");
    }
}

#[test]
fn a_comment_may_follow_the_last_number() {
    for text in ["x,y\n0,5 # on, 3 W\n1,6#  off", "0 5 # on\n1 6 #off", "x;y\n0;5; # on\n1;6", "0\t5\t# on 2\n1\t6"] {
        assert_eq!(numbers(text, UNNAMED).unwrap(), [0.0, 5.0, 1.0, 6.0], "{text:?}");
    }
    assert_eq!(parse("name,a\nRun # 2,5", DESIGNS).rows[0].cells, ["Run # 2", "5"]);
    assert!(complaints("0,5\n1,1.#INF", UNNAMED).contains("1.#INF"));
    assert!(complaints("0 5\n1 #REF!\n2 6", UNNAMED).contains("#REF!"));
}

#[test]
fn labels_do_not_show_the_decimal_mark() {
    assert!(complaints("label;a\n1.5;1.400\n2.5;850", DESIGNS).contains("ambiguous"));
    assert_eq!(numbers("b;a\n1.5;1.400\n2.5;850", DESIGNS).unwrap()[1], 1.4);
}

#[test]
fn only_a_cell_that_may_be_empty_is_advised_so() {
    let table = parse("0,5\n1,6 W", UNNAMED);
    let help = |found: Result<Option<f64>>| found.unwrap_err().help_text().unwrap().to_owned();
    assert_eq!(help(table.number(&table.rows[1], 1)), "write a plain number with no unit");
    assert!(help(table.optional_number(&table.rows[1], 1)).ends_with("or leave the cell empty"));
}

#[test]
fn short_rows_are_warned_of_and_a_cut_line_is_left_out() {
    for (end, rows, said) in [
        ("2,31", 2, "line 4 is not used"),
        ("2,3\n", 2, "line 4 is not used"),
        ("2,31.5,4", 2, "line 4 is not used"),
        ("2,41.5\n3,32.5,42.5\n", 4, "line 4 is short"),
        ("2,31.5,41", 3, ""),
        ("2,31.5,", 3, ""),
    ] {
        let mut table = parse(&format!("t,p,q\n0,30.5,40.5\n1,30.7,40.7\n{end}"), UNNAMED);
        table.check_short_rows();
        let found = table.remarks.warnings.concat();
        assert_eq!(table.rows.len(), rows, "{end:?}");
        assert!(found.contains(said) && found.is_empty() == said.is_empty(), "{end:?}: {found}");
    }
}

#[test]
fn stamps_go_by_their_heading_and_from_the_oldest_row() {
    for (heading, stamps, elapsed) in [
        ("Time (mm:ss)", ["00:58", "00:59", "01:02"], [0.0, 1.0, 4.0]),
        ("Time,y\nmin:s", ["00:58", "00:59", "01:02"], [0.0, 1.0, 4.0]),
        ("Time (hh:mm)", ["00:58", "00:59", "01:02"], [0.0, 60.0, 240.0]),
        ("Time", ["00:00:02", "00:00:01", "23:59:58"], [4.0, 3.0, 0.0]),
        ("Time", ["2024-03-02 00:00:02", "2024-03-02 00:00:01", "2024-03-01 23:59:58"], [4.0, 3.0, 0.0]),
        ("Time", ["0 days 00:00:00", "0 days 00:00:00.500000", "2 days 00:00:01"], [0.0, 0.5, 172_801.0]),
    ] {
        let table = parse(&format!("{heading},K\n{},20\n", stamps.join(",20\n")), UNNAMED);
        assert_eq!(Clock::read(&table, 0).unwrap().elapsed, elapsed, "{stamps:?}");
    }
}
