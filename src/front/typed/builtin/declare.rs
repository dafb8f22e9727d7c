//! The macro that turns the table of built-ins into enums and rows.

/// Declares [`super::Builtin`], an enum for each group of built-ins, and their rows. [`super::table`]
/// explains the notation.
macro_rules! builtins {
    ($(
        $group:ident($group_enum:ident) {$(
            $(#[doc = $doc:literal])+
            $builtin:ident: $first:ident $(.$second:ident)? $(($($params:tt)*))? -> $result:ident,
                [$($effect:ident),*], $cost:expr;
        )*}
        $(+ shorthands {$(
            $(#[doc = $short_doc:literal])+
            $short_first:ident $(.$short_second:ident)? ($($short_params:tt)*) -> $short_result:ident = $meaning:expr;
        )*})?
    )*) => {
        /// A built-in operation of the typed tree.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Builtin {
            $($($(#[doc = $doc])+ $builtin,)*)*
        }

        /// The same operations by subject, so that the file for each subject can match on all of its own.
        #[derive(Clone, Copy)]
        pub(crate) enum Group {
            $($group($group_enum),)*
        }

        $(
            #[derive(Clone, Copy, Debug, PartialEq, Eq)]
            pub(crate) enum $group_enum {
                $($builtin,)*
            }
        )*

        impl Builtin {
            #[inline(always)]
            pub(crate) fn group(self) -> Group {
                match self {
                    $($(Builtin::$builtin => Group::$group($group_enum::$builtin),)*)*
                }
            }

            #[inline]
            pub(crate) fn row(self) -> &'static Row {
                static ROWS: &[Row] = &[$($(
                    row!(
                        Call(Builtin::$builtin), [$($doc)+], [$first $($second)?], [$(($($params)*))?], $result,
                        [$($effect),*], $cost
                    ),
                )*)*];
                &ROWS[self as usize]
            }
        }

        pub(super) static SECTIONS: &[Section] = &[$(
            Section {
                name: stringify!($group),
                builtins: &[$(Builtin::$builtin),*],
                shorthands: &[$($(
                    row!(
                        $meaning, [$($short_doc)+], [$short_first $($short_second)?], [($($short_params)*)],
                        $short_result, [], Constant
                    ),
                )*)?],
            },
        )*];
    };
}

macro_rules! row {
    ($meaning:expr, [$($doc:literal)+], $name:tt, $params:tt, $result:ident, [$($effect:ident),*], $cost:expr) => {
        Row {
            meaning: $meaning,
            receiver: row!(@receiver $name),
            name: row!(@name $name),
            params: row!(@params $params),
            result: SignatureType::$result,
            effects: &[$(Effect::$effect),*],
            cost: $cost,
            doc: concat!($($doc),+),
        }
    };
    (@receiver [$function:ident]) => { None };
    (@receiver [$receiver:ident $member:ident]) => { Some(SignatureType::$receiver) };
    (@name [$function:ident]) => { stringify!($function) };
    (@name [$receiver:ident $member:ident]) => { stringify!($member) };
    (@params []) => { None };
    (@params [($($name:ident: $slot:ident),* $([$(,)? $last:ident: $last_slot:ident])?)]) => {
        Some(&[
            $(Param { name: stringify!($name), slot: SignatureType::$slot, is_optional: false },)*
            $(Param { name: stringify!($last), slot: SignatureType::$last_slot, is_optional: true },)?
        ])
    };
}
