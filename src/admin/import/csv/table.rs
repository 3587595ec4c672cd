//! A table as spreadsheets and database tools save it: any usual separator and line end, empty
//! rows, and perhaps a title above the header.

use csv::{ReaderBuilder, StringRecord};

use crate::domain::refusal::{Refusal, Result};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How far down the header may be.
const HEADER_WITHIN: usize = 10;

pub struct Row {
    /// The line of the file on which it starts.
    pub line: usize,
    pub cells: StringRecord,
}

/// The header, which is the first row with a cell that `marks_header`, and the rows below it.
pub fn read(content: &str, marks_header: fn(&str) -> bool) -> Result<(StringRecord, Vec<Row>)> {
    let content = content.replace("\r\n", "\n").replace('\r', "\n");
    let is_header = |row: &Row| row.cells.iter().any(marks_header);
    let header_under = |separator: u8| {
        let mut first_rows = rows(&content, separator).take(HEADER_WITHIN).map_while(Result::ok);
        first_rows.find(is_header).map(|header| (separator, header))
    };
    // A title may hold the word too, and so may a header that the wrong separator leaves in one piece.
    let Some((separator, header)) =
        SEPARATORS.into_iter().rev().filter_map(header_under).max_by_key(|(_, header)| header.cells.len())
    else {
        return Err(Refusal::invalid(
            "The file has no header with the column `username`. Its first line should be like: username,email,password_hash",
        ));
    };
    let mut body = rows(&content, separator).collect::<Result<Vec<_>>>()?;
    body.retain(|row| row.line > header.line);
    if let Some(repeated) = body.iter().find(|row| row.cells == header.cells) {
        return Err(Refusal::invalid(format!("Row {} repeats the header. Delete it.", repeated.line)));
    }
    Ok((header.cells, body))
}

/// The rows that are not empty.
fn rows(content: &str, separator: u8) -> impl Iterator<Item = Result<Row>> {
    let reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(content.as_bytes());
    let numbered = reader.into_records().map(move |record| {
        let cells = record.map_err(|error| Refusal::invalid(format!("The file is not CSV: {error}.")))?;
        // The reader's position is that of the blank lines before the row.
        let (line, start) = cells.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        let blank = content.as_bytes().iter().skip(start).take_while(|byte| **byte == b'\n').count();
        Ok(Row { line: line + blank, cells })
    });
    numbered.filter(|row| {
        !row.as_ref().is_ok_and(|row: &Row| row.cells.iter().all(|cell| cell.trim().is_empty()))
    })
}
