//! Names, types and affinity: the untyped tree to the typed one.
