//! report.html in headless Chromium. The screenshot is left in the target folder, to be looked at.

use std::path::Path;
use std::process::Command;

use itertools::Itertools;
use serde_json::Value;

use super::figures;
use crate::common::{Desk, Row};

fn chromium(desk: &Desk, page: &str, action: &str) -> String {
    let mut command = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".into()));
    command.args(["--headless", "--no-sandbox", "--disable-gpu", "--window-size=1280,2600"]);
    command.args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]);
    command.arg(format!("--user-data-dir={}", desk.path("profile").display()));
    let output = command.arg(action).arg(desk.path(page)).output();
    let output = output.expect("install chromium, or name it in CHROMIUM");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "make test-long ONLY=browser"]
fn the_report_answers_the_mouse_and_the_limits_with_100000_points() {
    let desk = Desk::new();
    let clocks = (0..40).map(|step| 205 + 5 * step).join(", ");
    let sweep = desk.sweep(format!("clock_mhz: [{clocks}]\nsearch: {{designs: 1600}}"), "--out o");
    let points = desk.rows("o/points.csv");
    assert!(points.len() >= 100_000, "{} points", points.len());

    let script = format!("<script>{}</script></body>", include_str!("browser.js"));
    desk.write("driven.html", desk.read("o/report.html").replace("</body>", &script));
    let dom = chromium(&desk, "driven.html", "--dump-dom");
    let seen = dom.split("<title>").nth(1).and_then(|rest| rest.split("</title>").next());
    let seen: Value =
        serde_json::from_str(seen.unwrap()).expect("the page's script runs to its end");
    println!("{} points; in ms: {}", points.len(), seen["milliseconds"]);

    let panel = |step: &str| seen[step].as_str().unwrap();
    let command = |id: &Value| format!("dse verilog --from o --point {id} --out out/rtl");
    assert!(panel("opened").ends_with(&command(&sweep["chosen"]["id"])));
    let target = &points[seen["target"].as_u64().unwrap() as usize];
    for step in ["hovered", "clicked"] {
        assert!(panel(step).ends_with(&command(&seen["target"])), "{step}");
        assert!(panel(step).contains(&format!("pes {}lanes {}", target["pes"], target["lanes"])));
    }
    assert_eq!(panel("left"), panel("opened"));
    assert_ne!(panel("stepped"), panel("clicked"));

    let within = |row: &&Row| figures(row).iter().zip([200.0, 10.0, 40.0]).all(|(a, b)| *a <= b);
    let count = |shown: usize| format!("{shown} of {} points", points.len());
    assert_eq!(panel("filtered"), count(points.iter().filter(within).count()));
    assert_eq!((panel("emptied"), panel("empty")), (&count(0)[..], ""));
    assert_eq!(seen["requests"], 0);

    let shot = Path::new(env!("CARGO_TARGET_TMPDIR")).join("report.png");
    chromium(&desk, "o/report.html", &format!("--screenshot={}", shot.display()));
    assert!(shot.exists());
    println!("screenshot: {}", shot.display());
}
