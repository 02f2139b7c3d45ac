//! The layers of `docs/architecture.md`, checked on the source's own imports.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module's path from the crate's root.
type Module = Vec<String>;
type Imports = BTreeMap<Module, BTreeSet<Module>>;

fn read_modules(folder: &Path, parent: &Module, sources: &mut BTreeMap<Module, String>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module = if name == "mod" { parent.clone() } else { [parent.clone(), vec![name.into()]].concat() };
        match name {
            "tests" => {}
            _ if path.is_dir() => read_modules(&path, &module, sources),
            _ => _ = sources.insert(module, std::fs::read_to_string(&path).unwrap()),
        }
    }
}

/// Every path in the code, with `a::{b, c}` written out as `a::b` and `a::c`.
fn paths(source: &str) -> Vec<Module> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: String = code.lines().map(|line| line.split("//").next().unwrap().to_owned() + " ").collect();
    // `pub(in crate::solver)` says who may look, and imports nothing.
    let code = code.replace("pub(in crate::", "pub(in ");
    let (mut found, mut prefixes, mut word) = (Vec::new(), vec![String::new()], String::new());
    for character in code.chars() {
        if character.is_alphanumeric() || "_:".contains(character) {
            word.push(character);
            continue;
        }
        let path = format!("{}{}", prefixes[prefixes.len() - 1], std::mem::take(&mut word));
        if character == '{' && path.ends_with("::") {
            prefixes.push(path);
        } else if path.contains("::") && !path.ends_with("::") {
            found.push(path.split("::").map(String::from).collect());
        }
        if character == '}' && prefixes.len() > 1 {
            prefixes.pop();
        }
    }
    found
}

fn imports(sources: &BTreeMap<Module, String>) -> Imports {
    let file_of = |from: &Module, path: Module| {
        let ups = path.iter().take_while(|name| *name == "super").count();
        let whole = match path[0].as_str() {
            "crate" => path[1..].to_vec(),
            _ => [&from[..from.len().saturating_sub(ups)], &path[ups..]].concat(),
        };
        (1..=whole.len()).rev().map(|len| whole[..len].to_vec()).find(|file| sources.contains_key(file))
    };
    let of = |(module, source): (&Module, &String)| {
        let files = paths(source).into_iter().filter_map(|path| file_of(module, path));
        (module.clone(), files.filter(|file| file != module).collect())
    };
    sources.iter().map(of).collect()
}

/// A way from the last file of `trail` back to its first.
fn circle(imports: &Imports, trail: &mut Vec<Module>, seen: &mut BTreeSet<Module>) -> bool {
    for next in &imports[&trail[trail.len() - 1]] {
        trail.push(next.clone());
        if *next == trail[0] || (seen.insert(next.clone()) && circle(imports, trail, seen)) {
            return true;
        }
        trail.pop();
    }
    false
}

fn first_circle(imports: &Imports) -> Option<Vec<String>> {
    imports.keys().find_map(|file| {
        let mut trail = vec![file.clone()];
        circle(imports, &mut trail, &mut BTreeSet::new()).then(|| trail.iter().map(|file| file.join("/")).collect())
    })
}

/// The first import that goes up the table of layers, whose first column names each folder and file of `src/`.
fn first_import_from_above(imports: &Imports) -> Option<String> {
    let page = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/architecture.md")).unwrap();
    let table = page.split("\n## ").find(|section| section.starts_with("Layers")).unwrap();
    let names =
        table.lines().filter_map(|line| line.split('|').nth(1)).flat_map(|cell| cell.split('`').skip(1).step_by(2));
    let layers: Vec<&str> = names.map(|name| name.trim_end_matches('/').trim_end_matches(".rs")).collect();
    let depth = |file: &Module| {
        layers.iter().position(|layer| *layer == file[0]).unwrap_or_else(|| panic!("{} is not in the table", file[0]))
    };
    let mut pairs = imports.iter().flat_map(|(file, used)| used.iter().map(move |used| (file, used)));
    pairs
        .find(|(file, used)| depth(used) < depth(file))
        .map(|(file, used)| format!("{} uses {}", file.join("/"), used.join("/")))
}

/// Those of the source, with this line added to a file of the lowest layers.
fn imports_with(line: &str) -> Imports {
    let mut sources = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut sources);
    sources.get_mut(&vec!["recursion".to_owned(), "step".to_owned()]).unwrap().insert_str(0, line);
    imports(&sources)
}

#[test]
fn no_files_import_one_another_in_a_circle() {
    assert_eq!(first_circle(&imports_with("")), None);
    assert!(first_circle(&imports_with("use crate::engine::passing::{driver::Workspace, run::Run};\n")).is_some());
}

#[test]
fn each_layer_uses_only_those_below_it() {
    assert_eq!(first_import_from_above(&imports_with("")), None);
    assert!(first_import_from_above(&imports_with("use crate::prior::units::Units;\n")).is_some());
}
