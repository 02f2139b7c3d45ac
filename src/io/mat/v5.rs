//! MAT-file versions 5 to 7: tagged elements, nested, with each variable perhaps compressed.

use crate::array::Values;
use crate::error::{Result, ensure, invalid};
use crate::io::data::{Data, to_indices};
use crate::io::dense::{self, Dense, MAX_DIMENSIONS, Order, Part};
use crate::io::element::{Element, Number, u32_from};
use crate::io::input::{self, Input, MAX_DEFLATE_RATIO, read_bytes, read_fixed};
use crate::io::place::within;
use crate::io::variable::{Catalog, Content, MAX_NAME_BYTES, MAX_NESTING, Variable, field_name};
use std::io::{self, Read};

pub(super) const HEADER_BYTES: usize = 128;
pub(super) const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;
const MAX_FIELD_NAME_TABLE_BYTES: usize = 1 << 22;

/// The types of element.
pub(super) mod tag {
    pub(crate) const INT8: u32 = 1;
    pub(crate) const INT32: u32 = 5;
    pub(crate) const UINT32: u32 = 6;
    pub(crate) const SINGLE: u32 = 7;
    pub(crate) const DOUBLE: u32 = 9;
    pub(crate) const MATRIX: u32 = 14;
    pub(crate) const COMPRESSED: u32 = 15;
}

/// The classes of array.
pub(super) mod class {
    pub(crate) const CELL: u32 = 1;
    pub(crate) const STRUCT: u32 = 2;
    pub(crate) const CHAR: u32 = 4;
    pub(crate) const SPARSE: u32 = 5;
    pub(crate) const DOUBLE: u32 = 6;
    pub(crate) const SINGLE: u32 = 7;
    pub(crate) const UINT16: u32 = 11;
    pub(crate) const UINT64: u32 = 15;
    pub(crate) const FUNCTION: u32 = 16;
    pub(crate) const OPAQUE: u32 = 17;
}

/// Whether the file is big-endian, if it is of this version at all.
pub(super) fn marked_big_endian(head: &[u8]) -> Option<bool> {
    match head.get(HEADER_BYTES - 4..HEADER_BYTES)? {
        b"\x00\x01IM" => Some(false),
        b"\x01\x00MI" => Some(true),
        _ => None,
    }
}

pub(super) fn variables(input: &Input, big_endian: bool) -> Result<Vec<Variable>> {
    let mut catalog = Catalog::default();
    let mut position = HEADER_BYTES as u64;
    while position < input.length() {
        let listed = Record::at(input, position, big_endian).and_then(|record| {
            let (mut stream, end) = record.open()?;
            record.list(&mut stream, end, None, 0, &mut catalog)?;
            Ok(record.size)
        });
        position += 8 + listed.map_err(within(format_args!("the variable at byte {position}")))?;
    }
    Ok(catalog.finish())
}

/// One top-level element of the file.
#[derive(Clone)]
struct Record {
    input: Input,
    position: u64,
    size: u64,
    compressed: bool,
    big_endian: bool,
}

impl Record {
    fn at(input: &Input, position: u64, big_endian: bool) -> Result<Self> {
        let mut reader = input.at(position);
        let kind = u32_from(read_fixed(&mut reader)?, big_endian);
        let size = u32_from(read_fixed(&mut reader)?, big_endian).into();
        ensure!(matches!(kind, tag::MATRIX | tag::COMPRESSED), "its tag is damaged");
        ensure!(
            position + 8 + size <= input.length(),
            "it claims {size} bytes, but the file ends first: it is truncated"
        );
        Ok(Self { input: input.clone(), position, size, compressed: kind == tag::COMPRESSED, big_endian })
    }

    /// A stream just inside the record's array, and the position at which that array ends.
    fn open(&self) -> Result<(Stream, u64)> {
        let (reader, limit): (Box<dyn Read>, _) = if self.compressed {
            let packed = self.input.buffered_at(self.position + 8).take(self.size);
            (Box::new(flate2::bufread::ZlibDecoder::new(packed)), self.size * MAX_DEFLATE_RATIO)
        } else {
            (Box::new(self.input.buffered_at(self.position)), self.size + 8)
        };
        let mut stream = Stream { reader, position: 0, big_endian: self.big_endian };
        let end = stream.enter_array(limit)?;
        Ok((stream, end))
    }

    /// Adds the array that `stream` has just entered. A field has no name of its own, so it is given its `path`.
    fn list(
        &self,
        stream: &mut Stream,
        end: u64,
        path: Option<&str>,
        depth: usize,
        catalog: &mut Catalog,
    ) -> Result<()> {
        if stream.position == end {
            return path.map_or(Ok(()), |path| catalog.add(path, Content::other("empty")));
        }
        let header = stream.array_header(end)?;
        let name = path.unwrap_or(&header.name).to_owned();
        let shape = dense::shape_text(&header.shape);
        let content = match header.class {
            // MATLAB keeps the insides of objects in a last, nameless array.
            _ if name.is_empty() => return Ok(()),
            class::STRUCT if depth < MAX_NESTING && header.shape.iter().all(|&extent| extent == 1) => {
                catalog.add(&name, Content::other("a struct"))?;
                for field in stream.field_names(end)? {
                    let field_end = stream.enter_array(end)?;
                    self.list(stream, field_end, Some(&field_name(&name, &field)), depth + 1, catalog)?;
                    stream.skip_to(field_end.next_multiple_of(8).min(end))?;
                }
                return Ok(());
            }
            class::SPARSE..=class::UINT64 => {
                let summary = if header.class == class::SPARSE { format!("{shape} sparse") } else { shape };
                let (record, start) = (self.clone(), stream.position);
                Content::numeric(summary, move || record.read(&header, start, end))
            }
            class::STRUCT => Content::Other(format!("a {shape} struct array")),
            class::CELL => Content::other("a cell array"),
            class::CHAR => Content::other("text"),
            class::FUNCTION => Content::other("a function handle"),
            _ => Content::other("an object such as a string, table or gpuArray"),
        };
        catalog.add(&name, content)
    }

    /// Reads the array whose data lies from `start` to `end` of the record's stream.
    fn read(&self, header: &ArrayHeader, start: u64, end: u64) -> Result<Data> {
        let (mut stream, record_end) = self.open()?;
        stream.skip_to(start)?;
        let tag = stream.tag(end)?;
        // Octave classes a sparse logical matrix as a full one, but its row indices give it away.
        let is_sparse = header.class == class::SPARSE || (header.logical && tag.kind == tag::INT32 && tag.next < end);
        let data = if is_sparse { stream.sparse(header, tag, end)? } else { stream.full(header, tag, end)? };
        if self.compressed {
            stream.skip_to(record_end)?;
            input::expect_end(&mut stream)?;
        }
        Ok(data)
    }
}

struct ArrayHeader {
    class: u32,
    complex: bool,
    logical: bool,
    shape: Vec<usize>,
    name: String,
}

struct Tag {
    kind: u32,
    size: usize,
    /// Where the element's padding ends.
    next: u64,
}

/// The unpacked bytes of a record. Each method takes the `end` of the enclosing array, and stays within it.
struct Stream {
    reader: Box<dyn Read>,
    position: u64,
    big_endian: bool,
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Stream {
    fn word(&mut self) -> Result<u32> {
        Ok(u32_from(read_fixed(self)?, self.big_endian))
    }

    fn skip_to(&mut self, position: u64) -> Result<()> {
        let count = position.saturating_sub(self.position);
        io::copy(&mut self.by_ref().take(count), &mut io::sink()).map_err(input::read_error)?;
        ensure!(self.position == position, "the data is not as long as its header claims");
        Ok(())
    }

    fn tag(&mut self, end: u64) -> Result<Tag> {
        let first = self.word()?;
        // An element of up to four bytes shares one word between its size and its type.
        let (kind, size, room) = match first >> 16 {
            0 => self.word().map(|size| (first, size, u64::from(size).next_multiple_of(8)))?,
            size => (first & 0xffff, size, 4),
        };
        ensure!(
            u64::from(size) <= room && self.position + u64::from(size) <= end,
            "an element claims {size} bytes, more than the file holds for it: it is damaged"
        );
        Ok(Tag { kind, size: size as usize, next: end.min(self.position + room) })
    }

    /// Reads an array's tag, and returns the position at which the array ends.
    fn enter_array(&mut self, end: u64) -> Result<u64> {
        let tag = self.tag(end)?;
        ensure!(tag.kind == tag::MATRIX, "an array's tag is damaged");
        Ok(self.position + tag.size as u64)
    }

    fn bytes(&mut self, end: u64, limit: usize) -> Result<Vec<u8>> {
        let tag = self.tag(end)?;
        ensure!(tag.size <= limit, "an array's header is damaged");
        let bytes = read_bytes(self, tag.size)?;
        self.skip_to(tag.next)?;
        Ok(bytes)
    }

    fn words(&mut self, end: u64, limit: usize) -> Result<Vec<u32>> {
        let bytes = self.bytes(end, 4 * limit)?;
        Ok(bytes.as_chunks().0.iter().map(|&word| u32_from(word, self.big_endian)).collect())
    }

    fn array_header(&mut self, end: u64) -> Result<ArrayHeader> {
        let flags = *self.words(end, 2)?.first().ok_or_else(|| invalid!("an array's flags are missing"))?;
        let class = flags & 0xff;
        let shape = if class == class::OPAQUE { Vec::new() } else { self.words(end, MAX_DIMENSIONS)? };
        Ok(ArrayHeader {
            class,
            complex: flags & COMPLEX_FLAG != 0,
            logical: flags & LOGICAL_FLAG != 0,
            shape: shape.into_iter().map(|extent| extent as usize).collect(),
            name: name_from(&self.bytes(end, MAX_NAME_BYTES)?),
        })
    }

    fn field_names(&mut self, end: u64) -> Result<Vec<String>> {
        let width = self.words(end, 1)?.first().copied().unwrap_or(0).max(1);
        Ok(self.bytes(end, MAX_FIELD_NAME_TABLE_BYTES)?.chunks(width as usize).map(name_from).collect())
    }

    fn element(&self, tag: &Tag) -> Result<Element> {
        let number = match tag.kind {
            tag::INT8 => Number::I8,
            2 => Number::U8,
            3 => Number::I16,
            4 => Number::U16,
            tag::INT32 => Number::I32,
            tag::UINT32 => Number::U32,
            tag::SINGLE => Number::F32,
            tag::DOUBLE => Number::F64,
            12 => Number::I64,
            13 => Number::U64,
            kind => return Err(invalid!("the data has the unknown type {kind}")),
        };
        Ok(Element { number, big_endian: self.big_endian })
    }

    /// Reads the real part that `tag` opens and any imaginary part after it. Each has its own stored type,
    /// because MATLAB stores whole numbers in the narrowest type that holds them.
    fn parts(&mut self, mut tag: Tag, shape: &[usize], single: bool, complex: bool, end: u64) -> Result<Dense> {
        let check = |tag: &Tag, element: Element| {
            let claimed = dense::check_claim(shape, element.number.size(), tag.size as u64)?;
            ensure!(claimed == tag.size as u64, "the data is longer than a {} array", dense::shape_text(shape));
            Ok(element)
        };
        let element = check(&tag, self.element(&tag)?)?;
        let mut dense = Dense::zeros(shape, single, complex)?;
        dense.fill(self, element, Order::ColumnMajor, Part::Real)?;
        if complex {
            self.skip_to(tag.next)?;
            tag = self.tag(end)?;
            let element = check(&tag, self.element(&tag)?)?;
            dense.fill(self, element, Order::ColumnMajor, Part::Imaginary)?;
        }
        self.skip_to(tag.next)?;
        Ok(dense)
    }

    fn full(&mut self, header: &ArrayHeader, tag: Tag, end: u64) -> Result<Data> {
        let single = (class::SINGLE..=class::UINT16).contains(&header.class);
        self.parts(tag, &header.shape, single, header.complex, end)?.finish().map(Data::Dense)
    }

    fn vector(&mut self, tag: Tag, complex: bool, end: u64) -> Result<Values> {
        let count = tag.size / self.element(&tag)?.number.size();
        Ok(self.parts(tag, &[count], false, complex, end)?.finish()?.into_values())
    }

    fn sparse(&mut self, header: &ArrayHeader, rows_tag: Tag, end: u64) -> Result<Data> {
        let [rows, columns] = header.shape[..] else { return Err(invalid!("a sparse matrix must have 2 dimensions")) };
        let row_indices = to_indices(&self.vector(rows_tag, false, end)?)?;
        let starts_tag = self.tag(end)?;
        let starts = to_indices(&self.vector(starts_tag, false, end)?)?;
        let mut tag = self.tag(end)?;
        // MATLAB tags the single bytes of a logical matrix as doubles.
        if header.logical && tag.kind == tag::DOUBLE && tag.size / 8 < starts.last().copied().unwrap_or(0) {
            tag.kind = tag::INT8;
        }
        Data::from_columns((rows, columns), &starts, &row_indices, self.vector(tag, header.complex, end)?)
    }
}

fn name_from(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}
