//! Reads text however it was saved: gzipped, with a byte-order mark, in UTF-16, or in Latin-1.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

const BUFFER_BYTES: usize = 1 << 16;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// The compressions that are not read: each one's first bytes, its name, and what undoes it.
const OTHER_COMPRESSIONS: [(&[u8], &str, &str); 8] = [
    (b"\x28\xb5\x2f\xfd", "zstd", "zstd -dc"),
    (b"\xfd7zXZ\0", "xz", "xz -dc"),
    (b"\x5d\0\0\x80\0", "lzma", "xz -dc"),
    (b"BZh", "bzip2", "bzip2 -dc"),
    (b"\x04\x22\x4d\x18", "lz4", "lz4 -dc"),
    (b"PK\x03\x04", "zip", "unzip -p"),
    (b"7z\xbc\xaf\x27\x1c", "7z", "7z x -so"),
    (b"\x1f\x9d", "compress", "zcat"),
];

/// The first six bytes, and a reader that still has them. To wait for more could stall a pipe that
/// has said only `check`.
fn peek<'a>(mut source: impl Read + 'a) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(6).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

/// Streams `source` unzipped and without its byte-order mark, turning UTF-16 into UTF-8.
/// Other bytes pass unchanged, so they need not be valid UTF-8.
/// A compression other than gzip is an error that says how to unpack it.
pub fn stream<'a>(source: impl Read + 'a) -> io::Result<impl BufRead + 'a> {
    let (mut start, mut source) = peek(source)?;
    if start.starts_with(&GZIP_MAGIC) {
        (start, source) = peek(MultiGzDecoder::new(source))?;
    }
    if let Some((_, name, command)) =
        OTHER_COMPRESSIONS.iter().find(|(magic, ..)| start.starts_with(magic))
    {
        let cause =
            format!("it is compressed with {name}, and only gzip is read: `{command}` unpacks it");
        return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
    }
    // Every format here opens with an ASCII character, which gives away unmarked UTF-16.
    let unmarked = match start[..] {
        [1..0x80, 0, ..] => Some(UTF_16LE),
        [0, 1..0x80, ..] => Some(UTF_16BE),
        _ => None,
    };
    let decoded = DecodeReaderBytesBuilder::new()
        .encoding(unmarked)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(source);
    Ok(BufReader::with_capacity(BUFFER_BYTES, decoded))
}

/// Reads all of `source`, unless it is longer than `limit` bytes.
pub fn read(source: impl Read, limit: usize) -> io::Result<String> {
    let mut bytes = Vec::new();
    stream(source)?.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        let cause = format!("the file is over the limit of {limit} bytes");
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
    }
    Ok(String::from_utf8(bytes).unwrap_or_else(|legacy| {
        WINDOWS_1252.decode_without_bom_handling(legacy.as_bytes()).0.into_owned()
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_reads_the_same() {
        let text = "SB (* é *)\n";
        let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            format!("{mark}{text}").encode_utf16().flat_map(bytes).collect()
        };
        for saved in [
            text.into(),
            format!("\u{feff}{text}").into(),
            b"SB (* \xe9 *)\n".to_vec(),
            utf16("\u{feff}", u16::to_le_bytes),
            utf16("\u{feff}", u16::to_be_bytes),
            utf16("", u16::to_le_bytes),
            utf16("", u16::to_be_bytes),
        ] {
            assert_eq!(read(&saved[..], 100).unwrap(), text);
        }
    }

    #[test]
    fn an_endless_file_is_refused() {
        assert_eq!(read(io::repeat(b' '), 100).unwrap_err().kind(), io::ErrorKind::FileTooLarge);
    }
}
