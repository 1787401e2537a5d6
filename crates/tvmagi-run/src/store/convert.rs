//! Conversions between types whose fields have the same names.
//!
//! Each conversion lists every field of its source. A field that is added to one of the program's
//! types therefore fails to compile here until the stored type has it too.

use std::collections::BTreeMap;

use chrono::NaiveDateTime;

use crate::base::warning::Concern;

pub(super) trait Convert<To> {
    fn convert(self) -> To;
}

impl<From: Convert<To>, To> Convert<Vec<To>> for Vec<From> {
    fn convert(self) -> Vec<To> {
        self.into_iter().map(From::convert).collect()
    }
}

impl<From: Convert<To>, To> Convert<Option<To>> for Option<From> {
    fn convert(self) -> Option<To> {
        self.map(From::convert)
    }
}

/// For types that are the same on both sides.
macro_rules! unchanged {
    ($($same:ty),*) => {$(
        impl $crate::store::convert::Convert<Self> for $same {
            fn convert(self) -> Self {
                self
            }
        }
    )*};
}

/// Converts field by field, or variant by variant. After `..`, the target's other fields take
/// their defaults.
macro_rules! one_way {
    (struct $from:ty => $to:ty { $($field:ident),* }) => {
        $crate::store::convert::one_way!(@fields $from => $to { $($field),* });
    };
    (struct $from:ty => $to:ty { $($field:ident,)* .. }) => {
        $crate::store::convert::one_way!(@fields $from => $to { $($field),* } Default::default());
    };
    (@fields $from:ty => $to:ty { $($field:ident),* } $($rest:expr)?) => {
        impl $crate::store::convert::Convert<$to> for $from {
            fn convert(self) -> $to {
                type To = $to;
                let Self { $($field),* } = self;
                To { $($field: $field.convert(),)* $(..$rest)? }
            }
        }
    };
    (enum $from:ty => $to:ty {
        $($variant:ident $(($inner:ident))? $({ $($field:ident),* })?),*
    }) => {
        impl $crate::store::convert::Convert<$to> for $from {
            fn convert(self) -> $to {
                type To = $to;
                match self {$(
                    Self::$variant $(($inner))? $({ $($field),* })? =>
                        To::$variant $(($inner.convert()))? $({ $($field: $field.convert()),* })?,
                )*}
            }
        }
    };
}

macro_rules! both_ways {
    ($($kind:ident $stored:ty = $live:ty { $($members:tt)* })*) => {$(
        $crate::store::convert::one_way!($kind $stored => $live { $($members)* });
        $crate::store::convert::one_way!($kind $live => $stored { $($members)* });
    )*};
}

pub(super) use {both_ways, one_way, unchanged};

unchanged!(bool, u8, u32, u64, usize, f64, [f64; 2], String, (String, f64), NaiveDateTime);
unchanged!((usize, f64), BTreeMap<String, String>);
// The names of the concerns are a released part of `summary.json`, so they never change.
unchanged!(Concern);
