//! Reads a parameter file and decodes it, however it was saved.

use crate::config::error::{ConfigError, Origin, Refusal};
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

/// Room for a resolved file with all the sinks that a run can hold.
const MAX_MEBIBYTES: usize = 8;
const MAX_TABLE_MEBIBYTES: usize = 32;

/// The contents of a parameter file, which may be a pipe.
pub fn read_file(path: &Path) -> Result<Vec<u8>, ConfigError> {
    read_up_to(MAX_MEBIBYTES, "parameter file", path)
        .map_err(|message| Refusal::new(Origin::File, message).in_file(path))
}

pub fn read_table(path: &Path) -> Result<Vec<u8>, String> {
    read_up_to(MAX_TABLE_MEBIBYTES, "table file", path)
}

fn read_up_to(mebibytes: usize, kind: &str, path: &Path) -> Result<Vec<u8>, String> {
    let most = mebibytes << 20;
    let mut bytes = Vec::new();
    // A pipe has no size to ask for, so read one byte past the limit.
    let outcome = File::open(path).and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes));
    Err(match outcome {
        Ok(size) if size <= most => return Ok(bytes),
        Ok(_) => format!("this is larger than {mebibytes} MiB, the limit for a {kind}"),
        Err(_) if path.is_dir() => format!("this is a directory, not a {kind}"),
        Err(error) if error.kind() == ErrorKind::NotFound => format!("no such {kind}"),
        Err(error) => format!("cannot read the {kind}: {error}"),
    })
}

/// Text with `\n` line ends, from UTF-8 or UTF-16.
///
/// Bytes of a legacy code page become U+FFFD. That is harmless in a comment, and refused in a value, where
/// the code page would have to be guessed.
pub fn decode(bytes: &[u8]) -> Result<String, Refusal> {
    let text = match utf16_byte_order(bytes) {
        Some(unit) => {
            let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
            String::from_utf16_lossy(&units)
        }
        None => String::from_utf8_lossy(bytes).into_owned(),
    };
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    if text.contains('\0') {
        return Err(Refusal::new(
            Origin::File,
            "this is not a parameter file: expected text in UTF-8 or UTF-16",
        ));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// Without a byte-order mark, UTF-16 shows in the zero high bytes of its ASCII characters.
fn utf16_byte_order(bytes: &[u8]) -> Option<fn([u8; 2]) -> u16> {
    let zeros = |parity| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let even = zeros(0);
    let odd = zeros(1);
    match bytes {
        [0xff, 0xfe, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Some(u16::from_be_bytes),
        _ if even.max(odd) <= bytes.len() / 8 => None,
        _ if odd > even => Some(u16::from_le_bytes),
        _ => Some(u16::from_be_bytes),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MAX_BYTES: usize = MAX_MEBIBYTES << 20;

    #[test]
    fn names_what_is_wrong_with_a_path() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("größe 1.toml");
        let message = |path: &Path| read_file(path).unwrap_err().to_string();
        assert!(message(directory.path()).contains("is a directory"));
        assert!(message(&path).ends_with("größe 1.toml: no such parameter file"));
        std::fs::write(&path, vec![b'#'; MAX_BYTES]).unwrap();
        assert_eq!(read_file(&path).unwrap().len(), MAX_BYTES);
        std::fs::write(&path, vec![b'#'; MAX_BYTES + 1]).unwrap();
        assert!(message(&path).contains("larger than 8 MiB"));
    }

    #[test]
    #[cfg(unix)]
    fn reads_a_pipe() {
        use std::io::Write;
        use std::os::fd::AsRawFd;
        let (output, mut input) = std::io::pipe().unwrap();
        input.write_all(b"[mesh]").unwrap();
        drop(input);
        assert_eq!(read_file(Path::new(&format!("/dev/fd/{}", output.as_raw_fd()))).unwrap(), b"[mesh]");
    }
}
