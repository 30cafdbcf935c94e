use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use oam::records::{Files, Format, Settings, to_json};
use serde::Serialize;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::eventually;

#[derive(Debug, Serialize)]
struct Record<'a> {
    calling: &'a str,
    cause: Option<u8>,
}

/// Appends the next record.
fn append(files: &mut Files, calling: &str, settings: &Settings) -> Result<(), oam::Error> {
    files.append(
        &[(files.next_sequence(), to_json(&Record { calling, cause: Some(16) }).unwrap())],
        settings,
    )
}

/// The next `count` records.
pub(crate) fn records(files: &Files, count: usize) -> Vec<(u64, String)> {
    let json = to_json(&Record { calling: "+491715550100", cause: Some(16) }).unwrap();
    (files.next_sequence()..).zip(vec![json; count]).collect()
}

pub(crate) fn state() -> (TempDir, PathBuf) {
    let state = TempDir::new().unwrap();
    let dir = state.path().join("cdr");
    (state, dir)
}

/// A child that another test is starting holds a closed writer's lock until its exec, hence the retry.
fn start(dir: &Path) -> Files {
    let mut writer = None;
    eventually(|| {
        writer = Files::open(dir, "gmsc").ok();
        writer.is_some()
    });
    writer.unwrap()
}

fn write(dir: &Path, settings: Settings, count: usize) {
    let mut writer = start(dir);
    writer.append(&records(&writer, count), &settings).unwrap();
    writer.close().unwrap();
}

fn csv() -> Settings {
    crate::with(|it: &mut Settings| it.format = Format::Csv)
}

fn files(dir: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

fn contents(dir: &Path) -> Vec<String> {
    files(dir).iter().map(|file| fs::read_to_string(file).unwrap()).collect()
}

/// Also checks that every file is finished and holds only whole records.
pub(crate) fn sequences(dir: &Path) -> Vec<u64> {
    assert!(files(dir).iter().all(|file| file.extension().unwrap() == "jsonl"), "{:?}", files(dir));
    assert!(contents(dir).iter().all(|content| content.ends_with('\n')));
    let sequence =
        |line| serde_json::from_str::<Value>(line).unwrap()["sequence"].as_u64().unwrap();
    contents(dir).concat().lines().map(sequence).collect()
}

#[test]
fn a_file_is_open_while_it_is_written_and_finished_at_the_close() {
    let (_state, dir) = state();
    let mut writer = start(&dir);
    append(&mut writer, "+4930\n\u{2028}", &Settings::default()).unwrap();
    let open = files(&dir).remove(0);
    let shape = open
        .file_name()
        .unwrap()
        .to_str()
        .unwrap()
        .replace(|digit: char| digit.is_ascii_digit(), "0");
    assert_eq!(shape, "gmsc-00000000T000000Z-000000000000.jsonl.open");
    assert_eq!(contents(&dir), ["{\"sequence\":1,\"calling\":\"+4930\\n\\u2028\",\"cause\":16}\n"]);
    writer.close().unwrap();
    assert_eq!(files(&dir), [open.with_extension("")]);
}

#[test]
fn numbers_go_on_without_the_files_or_without_the_sequence_file() {
    let (state, dir) = state();
    write(&dir, Settings::default(), 3);
    fs::remove_dir_all(&dir).unwrap();
    write(&dir, Settings::default(), 2);
    fs::remove_file(state.path().join("cdr.sequence")).unwrap();
    write(&dir, Settings::default(), 1);
    assert_eq!(sequences(&dir), [4, 5, 6]);
}

#[test]
fn a_damaged_sequence_file_is_named() {
    let (state, dir) = state();
    fs::write(state.path().join("cdr.sequence"), "seven").unwrap();
    let error = Files::open(&dir, "gmsc").err().unwrap();
    assert!(error.to_string().contains("cdr.sequence does not hold a sequence number"), "{error}");
}

#[test]
fn files_rotate_by_size() {
    let (_state, dir) = state();
    write(&dir, crate::with(|it: &mut Settings| it.rotate_size = 1000), 100);
    assert_eq!(sequences(&dir), Vec::from_iter(1..=100));
    let sizes: Vec<_> = contents(&dir).iter().map(String::len).collect();
    assert!(sizes[..sizes.len() - 1].iter().all(|size| (940..=1000).contains(size)), "{sizes:?}");
}

#[test]
fn files_rotate_by_age_with_no_further_record() {
    let (_state, dir) = state();
    let mut writer = start(&dir);
    append(&mut writer, "1", &Settings::default()).unwrap();
    writer.append(&[], &crate::with(|it: &mut Settings| it.rotate_age = Duration::ZERO)).unwrap();
    assert_eq!(sequences(&dir), [1]);
}

#[test]
fn what_a_crash_left_is_repaired() {
    let (_state, dir) = state();
    fs::create_dir(&dir).unwrap();
    let leave = |name: &str, content: &str| {
        fs::write(dir.join(format!("a-20200101T000000Z-{name}.open")), content)
    };
    leave("5.csv", "sequence,calling\n5,x\n6,+49").unwrap();
    leave("7.jsonl", "{\"sequence\":7}\n{\"sequence\":8,\"a\":1}\n{\"sequence\":9,\0\0\0}\n{\"seq")
        .unwrap();
    leave("9.csv", "sequence,calling\n").unwrap();
    write(&dir, csv(), 1);
    let new = "sequence,calling,cause\n9,+491715550100,16\n";
    assert_eq!(
        contents(&dir),
        ["sequence,calling\n5,x\n", "{\"sequence\":7}\n{\"sequence\":8,\"a\":1}\n", new]
    );
    assert!(files(&dir).iter().all(|file| file.extension().unwrap() != "open"));
}

#[test]
fn a_second_writer_is_refused_under_any_name() {
    let (state, dir) = state();
    let _first = start(&dir);
    let alias = state.path().join("alias");
    std::os::unix::fs::symlink(&dir, &alias).unwrap();
    for path in [dir, alias] {
        let error = Files::open(&path, "other").err().unwrap();
        assert_eq!(error.to_string(), format!("{} is in use by another process", path.display()));
    }
}

#[test]
fn a_failing_directory_is_named_and_takes_no_number() {
    let (_state, dir) = state();
    let mut writer = start(&dir);
    fs::remove_dir(&dir).unwrap();
    fs::write(&dir, "in the way").unwrap();
    let error = append(&mut writer, "1", &Settings::default()).unwrap_err();
    assert!(error.to_string().contains("cdr: Not a directory"), "{error}");
    fs::remove_file(&dir).unwrap();
    append(&mut writer, "1", &Settings::default()).unwrap();
    writer.close().unwrap();
    assert_eq!(sequences(&dir), [1]);
}

#[test]
fn a_file_taken_too_early_is_replaced() {
    let (_state, dir) = state();
    let mut writer = start(&dir);
    append(&mut writer, "1", &Settings::default()).unwrap();
    fs::remove_file(&files(&dir)[0]).unwrap();
    append(&mut writer, "2", &Settings::default()).unwrap();
    writer.close().unwrap();
    assert_eq!(sequences(&dir), [2]);
}

#[test]
fn csv_holds_no_formula_and_no_second_line() {
    let cells = [
        ("+491715550100", "+491715550100"),
        ("-1.5", "-1.5"),
        ("a,\"b\" \\ ü", "a,\"b\" \\ ü"),
        ("=1+1", "'=1+1"),
        ("+49+1", "'+49+1"),
        ("-A1", "'-A1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t=1", "' =1"),
        ("sip:a;=1+1;b", "sip:a;'=1+1;b"),
        ("a\r\n9,b\u{2028}\u{1e}\u{1f}", "a  9,b   "),
    ];
    let (_state, dir) = state();
    let mut writer = start(&dir);
    let records =
        cells.iter().map(|(calling, _)| to_json(&Record { calling, cause: None }).unwrap());
    writer.append(&Vec::from_iter((1..).zip(records)), &csv()).unwrap();
    writer.close().unwrap();
    let content = contents(&dir).concat();
    assert_eq!(content.lines().count(), 1 + cells.len());
    let rows: Vec<_> =
        csv::Reader::from_reader(content.as_bytes()).into_records().map(Result::unwrap).collect();
    for (index, (_, expected)) in cells.iter().enumerate() {
        assert_eq!(rows[index], vec![&(index + 1).to_string(), *expected, ""]);
    }
}

#[test]
fn each_csv_file_has_a_header() {
    let (_state, dir) = state();
    write(&dir, crate::with(|it: &mut Settings| (it.format, it.rotate_size) = (Format::Csv, 1)), 2);
    let file = |sequence| format!("sequence,calling,cause\n{sequence},+491715550100,16\n");
    assert_eq!(contents(&dir), [file(1), file(2)]);
}

#[test]
fn the_format_can_change_while_running() {
    let (_state, dir) = state();
    let mut writer = start(&dir);
    append(&mut writer, "1", &Settings::default()).unwrap();
    append(&mut writer, "2", &csv()).unwrap();
    writer.close().unwrap();
    let json = "{\"sequence\":1,\"calling\":\"1\",\"cause\":16}\n";
    assert_eq!(contents(&dir), [json, "sequence,calling,cause\n2,2,16\n"]);
}

#[test]
fn a_node_name_cannot_leave_the_directory() {
    let (_state, dir) = state();
    let mut writer = Files::open(&dir, "../a b").unwrap();
    append(&mut writer, "1", &Settings::default()).unwrap();
    writer.close().unwrap();
    assert!(files(&dir)[0].file_name().unwrap().to_str().unwrap().starts_with("_._a_b-"));
}

#[test]
fn settings_are_checked() {
    let read = serde_json::from_value::<Settings>;
    assert_eq!(read(json!({"format": "csv", "rotate_age": "5m"})).unwrap(), csv());
    assert_eq!(read(json!(csv())).unwrap(), csv());
    for bad in [
        json!({"buffer": 0}),
        json!({"rotate_size": 0}),
        json!({"rotate_age": "0s"}),
        json!({"size": 1}),
    ] {
        assert!(read(bad.clone()).is_err(), "{bad}");
    }
}
