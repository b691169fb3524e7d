//! report.html and its figures, as a browser shows them.

use fidelift_tests::Sandbox;
use serde_json::{Value, json};

use crate::browser::Browser;

const HOSTILE: &str = r#"</script><img src=x onerror=alert(1)>&"{body}../"#;
const SHAPES: [&str; 3] = ["interval = [0, 1]", "rectangle = [[0, 0], [1, 1]]", "box = [[0, 0, 0], [1, 1, 1]]"];

/// The coarse state stays at `1 + t` everywhere, and the fine one at `1 + 3 t`.
fn run(dimension: usize, command: &[&str], more: &str) -> Sandbox {
    let (sandbox, shape, probe) = (Sandbox::default(), SHAPES[dimension - 1], vec![0.5; dimension]);
    let case = format!(
        "name = '{HOSTILE}'
        parameters.rate = 1
        time = {{ step = 0.1, steps = 20 }}
        geometry = {{ size = 0.3, shapes.'{HOSTILE}'.{shape} }}
        physics = {{ plugin = 'heat', capacity = 1, conductivity = 1, initial = 1, source = 'rate' }}
        high = {{ geometry.size = 0.2, physics.source = '3 * rate', snapshots = {{ every = 4 }} }}
        probes.'{HOSTILE}' = {probe:?}
        {more}"
    );
    sandbox.write("case.toml", case);
    sandbox.fidelift(command).args(["case.toml", "--out", "out"]).assert().success();
    sandbox
}

/// Sets a control as a user would, and gives the pictures once they are redrawn.
fn set(browser: &mut Browser, control: &str, change: &str) -> Value {
    browser.eval(&format!(
        "(async (control) => {{
            control.{change};
            control.dispatchEvent(new Event('input'));
            await new Promise(requestAnimationFrame);
            return [...document.querySelectorAll('canvas')].map((canvas) => canvas.toDataURL());
        }})(document.getElementById('{control}'))"
    ))
}

fn readouts(browser: &mut Browser) -> Value {
    let middle = browser.eval(
        "((canvas) => {
            canvas.scrollIntoView({ block: 'center' });
            const box = canvas.getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        })(document.querySelector('canvas'))",
    );
    browser.call("Input.dispatchMouseEvent", json!({ "type": "mouseMoved", "x": middle[0], "y": middle[1] }));
    browser.eval("[...document.querySelectorAll('#panels output')].slice(0, 5).map((it) => it.textContent)")
}

fn check_fields(browser: &mut Browser, dimension: usize) {
    let sandbox = run(dimension, &["run"], "");
    browser.open(&sandbox.path("out/report.html"));
    assert_eq!(browser.eval("document.querySelector('h1').textContent"), HOSTILE);
    assert_eq!(browser.eval("document.images.length"), 0);
    // The coarse state misses by 2t, of a change of 3t.
    let verdict = browser.eval("document.getElementById('verdict').textContent");
    assert!(verdict.as_str().unwrap().starts_with("The coarse model is off by 66.7\u{a0}%"), "{verdict}");

    let (early, late) = (set(browser, "time", "value = 2"), set(browser, "time", "value = 15"));
    assert!(early[0] != late[0] && early[1] != late[1], "the slider changes the pictures");
    assert_eq!(set(browser, "time", "value = 15"), late);
    assert_eq!(readouts(browser), json!(["5.5", "2.5", "5.5", "3", "3"]));
    let plain = set(browser, "mesh", "checked = false");
    assert!(set(browser, "mesh", "checked = true") != plain, "the mesh is drawn");
    if dimension == 3 {
        let surface = set(browser, "view", "value = ''");
        assert!(set(browser, "view", "value = '2'") != surface, "a slice differs from the surface");
    }
    assert_eq!(browser.complaints(), [] as [&Value; 0]);

    let figures: Vec<_> = sandbox.path("out/figures").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(figures.len(), 4);
    for figure in figures {
        browser.open(&figure);
        assert_eq!(browser.eval("document.querySelector('parsererror, img') === null"), true);
        assert_eq!(browser.eval("document.querySelector('polyline').getBBox().width > 0"), true);
    }
}

/// One test, as starting the browser takes most of the time.
#[test]
fn the_page_works_in_a_browser() {
    let Some(mut browser) = Browser::start() else { return };
    (1..=3).for_each(|dimension| check_fields(&mut browser, dimension));

    let family = run(2, &["compare", "--cheap"], "training = { count = 5, ranges.rate = [0.5, 2] }");
    family
        .fidelift(&["predict", "out/model.fidelift", "--set", "parameters.rate=1.5", "--out", "new"])
        .assert()
        .success();
    let phone = json!({ "width": 360, "height": 700, "deviceScaleFactor": 2, "mobile": false });
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    for (folder, words) in [("out", ["Methods compared", "Runs left out"]), ("new", ["both estimated", "Spread"])] {
        browser.open(&family.path(folder).join("report.html"));
        let shown = browser.eval("document.querySelector('main').innerText");
        assert!(words.iter().all(|word| shown.as_str().unwrap().contains(word)), "{shown}");
        assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true);
        assert_eq!(browser.complaints(), [] as [&Value; 0]);
    }

    browser.eval("console.error('noticed'); new Image().src = 'absent.png'");
    assert!(!browser.complaints().is_empty());
}
