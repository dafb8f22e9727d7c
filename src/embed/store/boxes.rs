//! Putting capsules into a store's boxes, and taking them out.

use super::Object;
use super::scope::Contents;
use crate::embed::Program;
use crate::embed::capsule::empty_store;
use crate::embed::error::{Error, Result, type_error};
use crate::embed::marshal::refused;
use crate::embed::value::{Give, Given, RustType, Take, Taken};
use crate::engine::memory::{self, Boxes, Capsules, Objects, Refusal, ShapeId, Word, is_reference};
use crate::front::diagnostic::Fault;
use crate::front::typed::Type;

fn contents_type(program: &Program, shape: ShapeId) -> Result<&Type> {
    match program.type_of(shape) {
        Type::Box(contents) => Ok(contents),
        other => Err(type_error(format_args!("`{}` is not a box", program.spell(other)))),
    }
}

impl Contents {
    pub(super) fn put(&mut self, object: &Object, value: &mut dyn Give) -> Result<()> {
        let (program, (object, shape)) = (self.program.clone(), self.locate(object)?);
        self.fill_box(&program, object, contents_type(&program, shape)?, value)
    }

    pub(super) fn fill_box(&mut self, program: &Program, object: Word, ty: &Type, value: &mut dyn Give) -> Result<()> {
        if self.memory.is_frozen(object) {
            return Err(refused(Refusal::Frozen));
        }
        let mut given = value.give(program, ty)?;
        let shape_of = |object: &Object| match self.handles.word(object)? {
            word if empty_store().is_frozen(word) => Ok(empty_store().shape_of(word)),
            _ => Err(type_error("a box holds a capsule; make one of this object with `Store::close`")),
        };
        let contents = match (given.check(program, ty, shape_of)?, &mut given) {
            (Some(plain), _) => plain,
            (None, Given::Capsule(capsule)) => self.receive(capsule)?,
            (None, Given::Built(capsule)) => self.receive(capsule)?,
            (None, shareable) => self.reference(shareable).map(|word| self.memory.share(word))?,
        };
        self.memory.put(object, contents, is_reference(ty)).map_err(refused)
    }

    /// Converts a box's contents while they are still in it, so that a failure loses nothing. `None` means that
    /// `T` wants the capsule itself.
    pub(super) fn copy_contents<T: Take>(&mut self, object: &Object) -> Result<Option<T>> {
        let (program, (object, shape)) = (self.program.clone(), self.locate(object)?);
        let ty = contents_type(&program, shape)?;
        if self.memory.is_frozen(object) {
            return Err(refused(Refusal::Frozen));
        }
        let word = self.memory.contents(object).ok_or_else(|| Error::alone(Fault::empty_box()))?;
        if !ty.is_mutable() || word.is_null() {
            return self.read(word, ty).and_then(T::take).map(Some);
        }
        RustType::taken::<T>().require(ty.non_null(), &program.module().program)?;
        T::copy_of(&program, word, ty).transpose()
    }

    /// Empties a full box, and gives what it held if that is a graph.
    pub(super) fn take(&mut self, object: &Object) -> Result<Taken> {
        let (program, (object, shape)) = (self.program.clone(), self.locate(object)?);
        let ty = contents_type(&program, shape)?;
        match self.memory.take(object).map_err(refused)? {
            Some(root) if ty.is_mutable() && !root.is_null() => return Ok(Taken::Capsule(self.hand_over(root))),
            Some(leaf) if is_reference(ty) => memory::Store::drop_capsule(leaf),
            _ => {}
        }
        Ok(Taken::Void)
    }
}
