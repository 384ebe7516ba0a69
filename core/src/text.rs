//! Reads text however it was saved: gzipped, with a byte-order mark, in UTF-16, or in Latin-1.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

const BUFFER_BYTES: usize = 1 << 16;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// The first two bytes, and a reader that still has them.
fn peek<'a>(mut source: impl Read + 'a) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(2).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

/// Streams `source` unzipped and without its byte-order mark, turning UTF-16 into UTF-8.
/// Other bytes pass unchanged, so they need not be valid UTF-8.
pub fn stream<'a>(source: impl Read + 'a) -> io::Result<impl BufRead + 'a> {
    let (mut start, mut source) = peek(source)?;
    if start == GZIP_MAGIC {
        (start, source) = peek(MultiGzDecoder::new(source))?;
    }
    // Every format here opens with an ASCII character, which gives away unmarked UTF-16.
    let unmarked = match start[..] {
        [1..0x80, 0] => Some(UTF_16LE),
        [0, 1..0x80] => Some(UTF_16BE),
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
