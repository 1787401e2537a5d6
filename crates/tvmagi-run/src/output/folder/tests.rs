use super::*;

fn products(_: &Path) -> Vec<PathBuf> {
    ["result.csv", "state/newest"].map(PathBuf::from).into()
}

fn put(folder: &Path, file: &str, text: &str) {
    let path = folder.join(file);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

/// Each file as `path=content` and each empty folder as `path/`, sorted.
fn contents(folder: &Path) -> Vec<String> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        match fs::read_to_string(&path) {
            Ok(text) => found.push(format!("{name}={text}")),
            Err(_) if contents(&path).is_empty() => found.push(format!("{name}/")),
            Err(_) => found.extend(contents(&path).iter().map(|inner| format!("{name}/{inner}"))),
        }
    }
    found.sort();
    found
}

/// What is left of an earlier run and the user's notes after `work` has replaced the run.
fn after_replacing(work: impl FnOnce(&Path) -> Result<()>) -> Vec<String> {
    let root = tempfile::tempdir().unwrap();
    for file in ["notes", "result.csv", "state/newest"] {
        put(root.path(), file, "old");
    }
    let _ = Folder::create(root.path(), Existing::Replace, products).unwrap().fill(work);
    contents(root.path())
}

const UNTOUCHED: [&str; 3] = ["notes=old", "result.csv=old", "state/newest=old"];

fn writing(file: &str, end: Result<()>) -> impl FnOnce(&Path) -> Result<()> {
    move |path| {
        put(path, file, "new");
        end
    }
}

#[test]
fn replacing_removes_stale_products_and_nothing_else() {
    assert_eq!(after_replacing(writing("result.csv", Ok(()))), ["notes=old", "result.csv=new"]);
}

#[test]
fn bad_input_and_early_failure_bring_the_earlier_run_back() {
    assert_eq!(after_replacing(writing("state/newest", Err(Error::input("bad")))), UNTOUCHED);
    assert_eq!(after_replacing(|_| Err(Error::failed("no mode"))), UNTOUCHED);
}

#[test]
fn an_interrupted_run_keeps_both_its_own_work_and_the_earlier_run() {
    assert_eq!(
        after_replacing(writing("state/newest", Err(Error::interrupted()))),
        [".replaced/result.csv=old", ".replaced/state/newest=old", "notes=old", "state/newest=new"]
    );
}

#[test]
fn bad_input_leaves_no_new_folder() {
    let root = tempfile::tempdir().unwrap();
    let named = Folder::create(&root.path().join("a/b"), Existing::Refuse, products);
    let numbered = Folder::numbered(&root.path().join("runs"), "sir", products);
    for folder in [named, numbered] {
        folder.unwrap().fill(writing("state/newest", Err(Error::input("bad")))).unwrap_err();
    }
    assert_eq!(contents(root.path()), [""; 0]);
}

#[test]
fn a_folder_that_holds_anything_is_refused_and_left_alone() {
    let root = tempfile::tempdir().unwrap();
    put(root.path(), ".hidden", "mine");
    let error = Folder::create(root.path(), Existing::Refuse, products).err().unwrap();
    assert!(error.to_string().contains("--force"), "{error}");
    assert_eq!(contents(root.path()), [".hidden=mine"]);
}

#[test]
fn a_folder_has_one_holder_at_a_time() {
    let root = tempfile::tempdir().unwrap();
    let first = Folder::open(root.path()).unwrap();
    for _ in 0..2 {
        let error = Folder::create(root.path(), Existing::Replace, products).err().unwrap();
        assert!(error.to_string().contains("in use"), "{error}");
    }
    drop(first);
    assert!(Folder::create(root.path(), Existing::Refuse, products).is_ok());
}

#[test]
fn numbers_follow_the_highest() {
    let root = tempfile::tempdir().unwrap();
    put(root.path(), "my-model-9/result.csv", "old");
    let folder = Folder::numbered(root.path(), "my model", products).unwrap();
    assert_eq!(folder.path(), root.path().join("my-model-10"));
}
