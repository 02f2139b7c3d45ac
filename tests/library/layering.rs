//! The layers of `docs/architecture.md`, checked on the source's own imports.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// No file in these folders is part of a circle of imports.
const LAYERED: [&str; 7] = ["solver", "algorithm", "diagnosis", "prepare", "likelihood", "theory", "recursion"];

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

fn first_circle(sources: &BTreeMap<Module, String>) -> Option<Vec<String>> {
    let mut imports = imports(sources);
    let is_layered = |file: &Module| LAYERED.contains(&file[0].as_str());
    imports.values_mut().for_each(|files| files.retain(is_layered));
    imports.keys().filter(|file| is_layered(file)).find_map(|file| {
        let mut trail = vec![file.clone()];
        circle(&imports, &mut trail, &mut BTreeSet::new()).then(|| trail.iter().map(|file| file.join("/")).collect())
    })
}

#[test]
fn no_files_import_one_another_in_a_circle() {
    let mut sources = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Vec::new(), &mut sources);
    assert_eq!(first_circle(&sources), None);

    let lowest = sources.get_mut(&vec!["recursion".to_owned(), "step".to_owned()]).unwrap();
    lowest.insert_str(0, "use crate::solver::{driver::Workspace, run::Run};\n");
    assert!(first_circle(&sources).is_some(), "an import from the top into the bottom went unnoticed");
}
