//! The pages as headless Chromium lays them out. `CHROMIUM` names it, if it is not on the path.

use std::process::Command;

use serde_json::{Value, json};

use crate::{Folder, hostile, puts};

const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1200,900",
    "--dump-dom",
];

const HELPERS: &str = r#"
    const all = (selector) => [...document.querySelectorAll(selector)];
    const hover = (element) => {
        element.dispatchEvent(new MouseEvent("mouseover", { bubbles: true }));
        return tip.hidden ? null : tip.textContent;
    };
    const box = (element) => element.getBoundingClientRect();
    const clippedLabels = () => all(".op").filter((op) => op.scrollWidth > op.clientWidth).length;
"#;

/// What the JavaScript function body `probe` returns, once `page` has loaded.
fn evaluate(page: &str, probe: &str) -> Value {
    let folder = Folder::new();
    folder.write(
        "page.html",
        format!(
            r#"{page}<script>{HELPERS}
            addEventListener("load", () => {{
                const bytes = new TextEncoder().encode(JSON.stringify((() => {{ {probe} }})()));
                document.body.textContent = `RESULT[${{bytes}}]RESULT`;
            }});</script>"#
        ),
    );
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    let path = folder.0.path().display();
    chromium
        .args(FLAGS)
        .arg(format!("--user-data-dir={path}/profile"));
    // As root it refuses to start otherwise. Whoever made the folder owns it.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&folder.0.path().metadata().unwrap()) == 0 {
        chromium.arg("--no-sandbox");
    }
    let output = chromium.arg(format!("file://{path}/page.html")).output();
    let output = output.expect("Chromium is installed");
    let dom = String::from_utf8_lossy(&output.stdout);
    let bytes = dom
        .split("RESULT")
        .nth(1)
        .map(serde_json::from_str::<Vec<u8>>);
    let Some(Ok(bytes)) = bytes else {
        panic!("{}", String::from_utf8_lossy(&output.stderr));
    };
    serde_json::from_slice(&bytes).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn a_finding_answers_the_pointer() {
    let probe = r#"
        const shown = () => all(".routine").filter((row) => row.checkVisibility()).length;
        const routine = shown();
        all(".interleaving input")[0].click();
        return {
            tip: hover(all(".op.wrong")[0]),
            pointed: all(".pointed").length,
            away: hover(document.querySelector("h2")),
            unfolds: routine == 0 && shown() > 0,
            clipped: clippedLabels(),
            fetched: performance.getEntriesByType("resource").length,
        };
    "#;
    let mut seen = evaluate(&Folder::of_mutants().report(), probe);
    let tip = seen["tip"].take().to_string();
    assert!(
        tip.contains("The model gives") && tip.contains("mem = {"),
        "{tip}"
    );
    // The transaction's bar, and its row among those that cannot come next.
    let expected = json!({
        "tip": null, "pointed": 2, "away": null, "unfolds": true, "clipped": 0, "fetched": 0,
    });
    assert_eq!(seen, expected);
}

#[test]
#[ignore = "needs Chromium"]
fn a_long_history_opens_on_the_step_that_fails() {
    let probe = r#"
        const [wrong, lanes] = [box(all(".op.wrong")[0]), box(all(".scroll")[0])];
        const overlaps = (bar) => bar.nextSibling && box(bar).right > box(bar.nextSibling).left;
        return {
            visible: lanes.left <= wrong.left && wrong.right <= lanes.right,
            lanes: all(".track").length,
            overlaps: all(".track .tx").filter(overlaps).length,
            clipped: clippedLabels(),
            small: all("*").length < 1000,
        };
    "#;
    let page = Folder::new().checked(&puts(100_000, Some(90_000)), 1);
    let expected = json!({"visible": true, "lanes": 8, "overlaps": 0, "clipped": 0, "small": true});
    assert_eq!(evaluate(&page, probe), expected);
}

#[test]
#[ignore = "needs Chromium"]
fn values_stay_text_under_the_pointer() {
    let probe = r#"
        const tips = all("[data-tip]").map(hover);
        return [tips.every((tip) => tip.includes("<img src=x")), all("img").length, "injected" in window];
    "#;
    let page = Folder::new().checked(&hostile(), 1);
    assert_eq!(evaluate(&page, probe), json!([true, 0, false]));
}
