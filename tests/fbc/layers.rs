//! Imports run one way, and the command uses documented items alone.

use std::path::{Path, PathBuf};

/// The code of a module's files, without comments.
fn code(path: &Path) -> String {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_none() => code(&path.with_extension("rs")),
        Err(_) if path.extension().is_some_and(|end| end != "rs") => String::new(),
        Err(_) => {
            let text = std::fs::read_to_string(path).unwrap();
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect()
        }
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn each_layer_of_the_models_imports_only_from_those_before() {
    let layers = [
        "data",
        "quantity",
        "checks",
        "work",
        "parts",
        "posterior",
        "model",
        "fit",
        "campaign",
        "testing",
    ];
    for (index, layer) in layers.iter().enumerate() {
        for import in code(&root().join("fbc-models/src").join(layer)).split("crate::").skip(1) {
            let is_earlier =
                layers[..=index].iter().any(|earlier| import.starts_with(&format!("{earlier}::")));
            assert!(is_earlier, "{layer} imports crate::{import:.30}");
        }
    }
}

#[test]
fn reading_a_table_goes_one_way() {
    let stages = ["spelling", "cell", "file", "typed", "layout", "roles", "study"];
    for (index, stage) in stages.iter().enumerate() {
        let code = code(&root().join("src/table").join(stage));
        assert!(!code.contains("crate::table::{"), "{stage} hides what it imports");
        for later in &stages[index + 1..] {
            assert!(!code.contains(&format!("table::{later}")), "{stage} imports {later}");
        }
    }
}

#[test]
fn the_command_has_its_layers_in_order_and_uses_nothing_hidden() {
    let layers = [
        "problem",
        "recommend",
        "table",
        "simulator",
        "config",
        "plot",
        "report",
        "folder",
        "campaign",
        "cluster",
        "cli",
    ];
    for (index, layer) in layers.iter().enumerate() {
        let code = code(&root().join("src").join(layer));
        assert!(!code.contains("internal::"), "{layer} uses a hidden module");
        for later in &layers[index + 1..] {
            assert!(!code.contains(&format!("crate::{later}")), "{layer} imports {later}");
        }
    }
    assert!(!code(&root().join("fbc-models/src")).contains("doc(hidden)"));
}

/// The source files of the models and the command whose code has any of these words.
fn files_with(words: &[&str]) -> Vec<PathBuf> {
    let (mut open, mut found) =
        (vec![root().join("src"), root().join("fbc-models/src")], Vec::new());
    while let Some(path) = open.pop() {
        match std::fs::read_dir(&path) {
            Ok(_) if path.ends_with("tests") => {}
            Ok(entries) => open.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => {
                found.extend(words.iter().any(|word| code(&path).contains(word)).then_some(path))
            }
        }
    }
    found
}

#[test]
fn few_files_ask_whether_a_study_is_scalar() {
    let files = files_with(&["is_scalar(", ".responses()"]);
    assert!((1..=8).contains(&files.len()), "{files:#?}");
}
