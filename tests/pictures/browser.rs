//! The report as a browser reads it.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use crate::hostile_fit;

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run \
    --disable-background-networking --disable-component-update --disable-sync --dump-dom";

fn chromium() -> PathBuf {
    let names = ["chromium", "chromium-browser", "google-chrome"];
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .flat_map(|folder| names.map(|name| folder.join(name)))
        .find(|path| path.is_file())
        .expect("this test needs chromium, chromium-browser or google-chrome on PATH")
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_finds_the_pictures_and_nothing_to_run_or_fetch() {
    let folder = tempfile::tempdir().unwrap();
    let (file, page) = (folder.path().join("report.html"), fbc::report(&hostile_fit()).unwrap());
    fs::write(&file, &page).unwrap();
    // Chromium's sandbox refuses to start as root.
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
    let output = Command::new(chromium())
        .args(FLAGS.split_whitespace())
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(format!("file://{}", file.display()))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let dom = String::from_utf8(output.stdout).unwrap();

    let title = "Calibration of &lt;/title&gt;&lt;script&gt;1&lt;/script&gt;";
    assert!(
        dom.contains(&format!("<title>{title}</title>"))
            && dom.contains(&format!("<h1>{title}</h1>"))
    );
    assert!(dom.contains(">\"&gt;&lt;img src=x&gt; &amp; 'h'</text>"));
    assert!(dom.contains("<bdi>&lt;/svg&gt;&lt;i&gt;é重"));
    assert_eq!(dom.matches("<figure>").count(), 9);

    // Some versions of Chromium print `<` in an attribute as it is.
    let unlabelled = |part: &str| part.split_once('"').unwrap().1.to_owned();
    let dom: String = dom.split("aria-label=\"").map(unlabelled).collect();
    for tag in ["<svg", "<path", "<text", "<td"] {
        assert_eq!(dom.matches(tag).count(), page.matches(tag).count(), "{tag}");
    }
    for active in ["<script", "<img", "<link", "<i>", "href=\"", "src=\"", "url(", "@import", "://"]
    {
        assert!(!dom.contains(active), "{active}");
    }
}
