use std::collections::BTreeMap;
use std::os::unix::fs::symlink;

use tempfile::TempDir;

use super::*;

type Files = [(&'static str, &'static str); 4];

const OLD: Files = [("same", "0"), ("a/b/gone", "1"), ("changed", "2"), ("index", "3")];
const NEW: Files = [("same", "0"), ("changed", "4"), ("c/added", "5"), ("index", "6")];

fn output(folder: &TempDir, force: bool) -> Output {
    Output::open(Destination { path: folder.path(), force }, "test").unwrap()
}

fn written(files: Files) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    output(&folder, false).write(files).unwrap();
    folder
}

/// Each file with its text, and each folder with none.
fn contents(folder: &TempDir) -> BTreeMap<PathBuf, Option<String>> {
    let (mut found, mut due) = (BTreeMap::new(), vec![folder.path().to_path_buf()]);
    while let Some(path) = due.pop() {
        due.extend(fs::read_dir(&path).into_iter().flatten().map(|entry| entry.unwrap().path()));
        let name = path.strip_prefix(folder).unwrap();
        found.insert(name.into(), fs::read_to_string(&path).ok());
    }
    found
}

fn refusal(folder: &TempDir, force: bool) -> String {
    let before = contents(folder);
    let error = output(folder, force).write(NEW).unwrap_err();
    assert_eq!(contents(folder), before);
    format!("{error:#}")
}

/// A folder of `OLD`, as a run that writes `NEW` leaves it if it is killed after so many renames.
fn killed(renames: usize) -> TempDir {
    let folder = written(OLD);
    let mut staging = output(&folder, false).stage().unwrap();
    NEW.iter().for_each(|&(name, text)| staging.add(name.into(), text.as_bytes()).unwrap());
    let changes = staging.changes().unwrap();
    for [_, from, to] in &staging.journal.open(&changes).unwrap()[..renames] {
        fs::create_dir_all(to.parent().unwrap()).unwrap();
        fs::rename(from, to).unwrap();
    }
    // A killed run cleans nothing up.
    staging.journal = Journal::of(&folder.path().join("nowhere"));
    folder
}

#[test]
fn a_record_has_the_sha_256_of_each_file() {
    let folder = tempfile::tempdir().unwrap();
    output(&folder, false).write([("file", "abc")]).unwrap();
    let record: serde_json::Value =
        crate::input::json(&folder.path().join(".cheetah/test.json")).unwrap();
    // The first example of FIPS 180.
    let abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    assert_eq!(record, serde_json::json!({"format": 1, "sha256": {"file": abc}}));
}

#[test]
fn an_output_replaces_its_own_kind_and_leaves_what_is_right() {
    let (folder, expected) = (written(OLD), written(NEW));
    for folder in [&folder, &expected] {
        Output::open(folder.path().into(), "other").unwrap().write([("theirs", "7")]).unwrap();
    }
    let same = folder.path().join("same");
    fs::File::open(&same).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    output(&folder, false).write(NEW).unwrap();
    assert_eq!(contents(&folder), contents(&expected));
    assert_eq!(same.metadata().unwrap().modified().unwrap(), std::time::UNIX_EPOCH);
}

#[test]
fn a_kill_at_any_rename_is_undone_by_a_reader_and_by_a_writer() {
    let [old, new] = [OLD, NEW].map(|files| contents(&written(files)));
    // Three files and the record leave, and as many come.
    for renames in 0..=8 {
        let folder = killed(renames);
        let texts = contents(&folder).into_iter().filter(|(name, _)| !name.starts_with(HIDDEN));
        let texts = texts.filter_map(|(_, text)| text).join("");
        assert!(!(texts.contains(['1', '2', '3']) && texts.contains(['4', '5', '6'])), "{texts}");
        read_lock(folder.path()).unwrap();
        assert_eq!(contents(&folder), old, "{renames}");

        let folder = killed(renames);
        output(&folder, false).write(NEW).unwrap();
        assert_eq!(contents(&folder), new, "{renames}");
    }
}

#[test]
fn an_edit_after_a_kill_is_kept() {
    for renames in [4, 6] {
        let folder = killed(renames);
        let file = folder.path().join("changed");
        fs::write(&file, "mine").unwrap();
        let error = format!("{:#}", read_lock(folder.path()).err().unwrap());
        assert!(error.ends_with("changed was edited since; move it"), "{error}");
        assert_eq!(fs::read_to_string(&file).unwrap(), "mine");
        fs::remove_file(file).unwrap();
        read_lock(folder.path()).unwrap();
        assert_eq!(contents(&folder), contents(&written(OLD)));
    }
}

#[test]
fn a_rename_that_fails_leaves_the_old_files() {
    let folder = written(OLD);
    let before = contents(&folder);
    // No file system takes so long a name.
    let files = [("changed".into(), "4"), (format!("c/{}", "n".repeat(300)), "5")];
    assert!(output(&folder, false).write(files).unwrap_err().to_string().contains("cannot write"));
    assert_eq!(contents(&folder), before);
}

#[test]
fn only_force_loses_a_file_of_the_users() {
    for (name, why) in
        [("changed", "was edited"), ("a/b/gone", "was edited"), ("c/added", "is not")]
    {
        let folder = written(OLD);
        crate::output::write(&folder.path().join(name), "mine").unwrap();
        let said = refusal(&folder, false);
        assert!(said.contains(&format!("{name} {why}")) && said.contains("--force"), "{said}");
        assert_eq!(output(&folder, false).check(&["c/added"]).unwrap_err().to_string(), said);
        output(&folder, true).write(NEW).unwrap();
        assert_eq!(contents(&folder), contents(&written(NEW)));
    }
}

#[test]
fn a_link_or_a_folder_in_the_way_is_refused() {
    let folder = written(OLD);
    let path = |name| folder.path().join(name);
    fs::write(path("c"), "mine").unwrap();
    assert!(refusal(&folder, true).contains("c is a file"));
    fs::remove_file(path("c")).unwrap();
    fs::create_dir_all(path("c/added")).unwrap();
    assert!(refusal(&folder, true).contains("added is a folder"));
    fs::remove_dir(path("c/added")).unwrap();
    symlink("nowhere", path("c/added")).unwrap();
    assert!(refusal(&folder, false).contains("added is not a file"));
}

#[test]
fn a_record_that_cannot_be_trusted_is_refused() {
    for (record, why) in [
        (r#"{"format": 2}"#, "has format 2"),
        (r#"{"format": 1, "sha256": {"../file": "0"}}"#, "is not within the folder"),
        ("<<<<<<< HEAD", "test.json"),
    ] {
        let folder = written(OLD);
        fs::write(folder.path().join(".cheetah/test.json"), record).unwrap();
        assert!(refusal(&folder, false).contains(why), "{record}");
        output(&folder, true).write(NEW).unwrap();
    }
}
