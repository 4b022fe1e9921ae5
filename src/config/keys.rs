//! Keys that the configuration does not have.

use std::cell::Cell;
use std::ops::Range;

use serde::de::value::Error;
use serde::de::{DeserializeOwned, Deserializer, Error as _, Visitor};
use toml::de::DeTable;

use crate::text::nearest;

/// The place and the description of the first key of `table` that `T` has no field for.
pub(super) fn unknown<T: DeserializeOwned>(table: &DeTable<'_>) -> Option<(Range<usize>, String)> {
    let fields = Cell::new(&[][..]);
    let _ = T::deserialize(Probe(&fields));
    let unknown = table.keys().filter(|key| !fields.get().contains(&key.get_ref().as_ref()));
    let key = unknown.min_by_key(|key| key.span().start)?;
    let hint = nearest(key.get_ref(), fields.get().iter().copied());
    Some((key.span(), format!("unknown key `{}`{hint}", key.get_ref())))
}

/// Notes the fields that a struct asks for, and gives it nothing.
struct Probe<'a>(&'a Cell<&'static [&'static str]>);

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(Error::custom("a probe has no values"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.0.set(fields);
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
