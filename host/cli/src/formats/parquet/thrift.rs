//! Thrift's compact protocol, for the fields of footers and page headers that the `parquet` crate keeps to itself.

const MAX_DEPTH: u32 = 32;
/// No caller looks deeper, and no struct of Parquet has as many fields. So what is kept stays small.
const KEPT_DEPTH: u32 = 2;
const MAX_FIELDS: usize = 64;

pub enum Value<'a> {
    Flag(bool),
    Number(i64),
    Bytes(&'a [u8]),
    Struct(Vec<(u64, Value<'a>)>),
    Skipped,
}

impl Value<'_> {
    /// Of a field that is repeated, the last counts, as in the crate.
    pub fn get(&self, id: u64) -> Option<&Self> {
        let Value::Struct(fields) = self else { return None };
        fields.iter().rfind(|field| field.0 == id).map(|field| &field.1)
    }

    pub fn bytes(&self, id: u64) -> Option<Vec<u8>> {
        if let Value::Bytes(bytes) = self.get(id)? { Some(bytes.to_vec()) } else { None }
    }

    pub fn number(&self, id: u64) -> Option<i64> {
        if let Value::Number(number) = self.get(id)? { Some(*number) } else { None }
    }
}

/// The bytes that are still to be read. Parquet never uses Thrift's maps.
pub struct Thrift<'a>(pub &'a [u8]);

impl<'a> Thrift<'a> {
    pub const STOP: u8 = 0;
    const TRUE: u8 = 1;
    const FALSE: u8 = 2;
    const BYTE: u8 = 3;
    const I16: u8 = 4;
    const I64: u8 = 6;
    const DOUBLE: u8 = 7;
    const BINARY: u8 = 8;
    const LIST: u8 = 9;
    const SET: u8 = 10;
    pub const STRUCT: u8 = 12;

    pub fn take(&mut self, count: u64) -> Option<&'a [u8]> {
        self.0.split_off(..usize::try_from(count).ok()?)
    }

    /// The high and the low half of a byte.
    fn halves(&mut self) -> Option<(u64, u8)> {
        self.take(1).map(|byte| (u64::from(byte[0] >> 4), byte[0] & 15))
    }

    pub fn varint(&mut self) -> Option<u64> {
        let last = self.0.iter().take(10).position(|byte| byte & 0x80 == 0)?;
        Some(self.take(last as u64 + 1)?.iter().rfold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
    }

    pub fn zigzag(&mut self) -> Option<i64> {
        self.varint().map(|number| (number >> 1) as i64 ^ -((number & 1) as i64))
    }

    pub fn root(&mut self) -> Option<Value<'a>> {
        self.fields(0)
    }

    /// Passes over the fields of a struct that come before field `wanted`, and gives that field whole.
    pub fn seek(&mut self, wanted: u64) -> Option<&'a [u8]> {
        let mut last = 0;
        loop {
            let start = self.0;
            let (id, kind) = self.field(last)?;
            self.value(kind, KEPT_DEPTH + 1)?;
            if id == wanted {
                return Some(&start[..start.len() - self.0.len()]);
            }
            last = id;
        }
    }

    /// The elements of a list of structs, from the whole field that `seek` gave.
    pub fn structs(mut self) -> Option<impl Iterator<Item = Value<'a>>> {
        self.field(0)?;
        let (count, _) = self.list()?;
        Some((0..count).map_while(move |_| self.root()))
    }

    /// The count and the kind of a list's elements.
    fn list(&mut self) -> Option<(u64, u8)> {
        let (count, kind) = self.halves()?;
        Some((if count == 15 { self.varint()? } else { count }, kind))
    }

    /// The id and the kind of the field after `last`.
    fn field(&mut self, last: u64) -> Option<(u64, u8)> {
        match self.halves()? {
            (0, Self::STOP) => Some((0, Self::STOP)),
            (0, kind) => Some((self.varint()? >> 1, kind)),
            (step, kind) => Some((last.checked_add(step)?, kind)),
        }
    }

    fn fields(&mut self, depth: u32) -> Option<Value<'a>> {
        let (mut fields, mut last) = (Vec::new(), 0);
        for _ in 0..MAX_FIELDS {
            let (id, kind) = self.field(last)?;
            if (id, kind) == (0, Self::STOP) {
                return Some(Value::Struct(fields));
            }
            let value = self.value(kind, depth + 1)?;
            fields.extend((depth <= KEPT_DEPTH).then_some((id, value)));
            last = id;
        }
        None
    }

    fn value(&mut self, kind: u8, depth: u32) -> Option<Value<'a>> {
        match kind {
            _ if depth > MAX_DEPTH => None,
            Self::TRUE | Self::FALSE => Some(Value::Flag(kind == Self::TRUE)),
            Self::BYTE => self.take(1).map(|_| Value::Skipped),
            Self::I16..=Self::I64 => self.zigzag().map(Value::Number),
            Self::DOUBLE => self.take(8).map(|_| Value::Skipped),
            Self::BINARY => self.varint().and_then(|length| self.take(length)).map(Value::Bytes),
            Self::LIST | Self::SET => {
                let (count, kind) = self.list()?;
                // In a list, a flag takes a byte of its own.
                (0..count).try_fold(Value::Skipped, |all, _| self.value(kind.max(Self::BYTE), depth + 1).map(|_| all))
            }
            Self::STRUCT => self.fields(depth),
            _ => None,
        }
    }
}

/// The four bytes that state the length of a footer, a run of levels or an encrypted module.
pub fn length_at(bytes: &[u8]) -> Option<u64> {
    Some(u32::from_le_bytes(*bytes.first_chunk()?).into())
}
