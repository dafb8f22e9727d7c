use std::fs;
use std::io::{self, Write};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Device, Files, Input, OutputError, Outside, Printer, Settings};
use crate::front::diagnostic::ErrorKind;

#[derive(Clone, Default)]
struct Screen(Arc<Mutex<Vec<u8>>>);

impl Screen {
    fn text(&self) -> String {
        String::from_utf8(self.0.lock().clone()).unwrap()
    }
}

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Failing(io::ErrorKind);

impl Write for Failing {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(self.0.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn with_files(files: Files) -> Outside {
    Outside::new(Settings { files, max_bytes: 100, ..Settings::default() })
}

#[test]
fn a_terminal_gets_each_line_at_once_and_a_pipe_at_a_flush() {
    for (device, before_flush) in [(Device::Terminal, "one\n"), (Device::Pipe, "")] {
        let screen = Screen::default();
        let printer = Printer::new(Some(Box::new(screen.clone())), device);
        printer.print("one", "\n").unwrap();
        assert_eq!(screen.text(), before_flush);
        printer.flush().unwrap();
        assert_eq!(screen.text(), "one\n");
        printer.print("two", "\n").unwrap();
        drop(printer);
        assert_eq!(screen.text(), "one\ntwo\n");
    }
}

#[test]
fn lines_from_several_threads_stay_whole() {
    let screen = Screen::default();
    let printer = Printer::new(Some(Box::new(screen.clone())), Device::File);
    let lines = ["a".repeat(10), "b".repeat(1000), "c".repeat(50_000)];
    std::thread::scope(|scope| {
        for line in &lines {
            scope.spawn(|| (0..100).for_each(|_| printer.print(line, "\n").unwrap()));
        }
    });
    printer.flush().unwrap();
    let text = screen.text();
    assert_eq!(lines.map(|line| text.lines().filter(|printed| *printed == line).count()), [100; 3]);
}

#[test]
fn a_failure_to_write_is_told_to_every_later_call() {
    let printer = Printer::new(Some(Box::new(Failing(io::ErrorKind::BrokenPipe))), Device::File);
    assert_eq!(printer.print("buffered", "\n"), Ok(()));
    for result in [printer.flush(), printer.print("more", "\n"), printer.flush()] {
        assert_eq!(result, Err(OutputError::Closed));
    }
    let printer = Printer::new(Some(Box::new(Failing(io::ErrorKind::StorageFull))), Device::Terminal);
    assert!(matches!(printer.print("x", "\n"), Err(OutputError::Failed(fault)) if fault.kind == ErrorKind::Io));
}

#[test]
fn captured_output_survives_a_flush_and_is_taken_once() {
    let outside = Outside::new(Settings::default());
    outside.print("é").unwrap();
    outside.flush().unwrap();
    assert_eq!(outside.captured_len(), 3);
    assert_eq!(outside.take_captured(), "é\n");
    assert_eq!(outside.take_captured(), "");
}

#[test]
fn given_text_is_read_without_waiting() {
    let outside = Outside::new(Settings { input: Input::Text("a\r\nb".into()), ..Settings::default() });
    assert_eq!(outside.buffered_line(), Some(Ok(Some("a".into()))));
    assert_eq!(outside.read_line(), Ok(Some("b".into())));
    assert_eq!(outside.buffered_line(), Some(Ok(None)));
}

#[test]
fn a_buffered_line_does_not_wait_for_another_reader() {
    let outside = Outside::new(Settings { input: Input::Text("a\n".into()), ..Settings::default() });
    let _reading = outside.input.lock();
    assert_eq!(outside.buffered_line(), None);
}

#[test]
fn by_default_nothing_can_be_read_or_written() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.txt").display().to_string();
    fs::write(&path, "kept").unwrap();
    let outside = Outside::new(Settings::default());
    for fault in [outside.read_line().err(), outside.read_file(&path).err(), outside.write_file(&path, b"lost").err()] {
        assert!(fault.unwrap().message.contains("not allowed"));
    }
    assert_eq!(fs::read_to_string(&path).unwrap(), "kept");
}

#[test]
fn a_sandbox_reads_its_own_writes_and_leaves_the_disk_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| format!("{}/{name}", folder.path().display());
    fs::write(path("a.txt"), "real").unwrap();
    let outside = with_files(Files::Sandboxed);
    assert_eq!(outside.read_file(&path("a.txt")).unwrap(), "real");
    outside.write_file(&path("a.txt"), b"new\r\n").unwrap();
    assert_eq!(outside.read_file(&path("./a.txt")).unwrap(), "new\n");
    assert_eq!(fs::read_to_string(path("a.txt")).unwrap(), "real");
}

#[test]
fn a_sandbox_fails_where_the_disk_does() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path().display().to_string(), format!("{}/no/a.txt", folder.path().display()), String::new()] {
        let fault = with_files(Files::Allowed).write_file(&path, b"").unwrap_err();
        assert_eq!(with_files(Files::Sandboxed).write_file(&path, b""), Err(fault));
    }
}

#[test]
fn a_file_may_reach_the_limit_but_not_pass_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.txt").display().to_string();
    let outside = with_files(Files::Allowed);
    outside.write_file(&path, &[b'x'; 100]).unwrap();
    assert_eq!(outside.read_file(&path).unwrap().len(), 100);
    outside.write_file(&path, &[b'x'; 101]).unwrap();
    assert_eq!(outside.read_file(&path).unwrap_err().kind, ErrorKind::OutOfMemory);
}
