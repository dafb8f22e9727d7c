//! Rust functions that scripts call.

use std::fmt::Display;
use std::sync::Arc;

use super::error::{Error, Result};
use super::value::{FromScript, Give, IntoScript, RustType, Taken};
use crate::front::diagnostic::ErrorKind;

/// A Rust function or closure that [`Compiler::function`](crate::Compiler::function) accepts.
///
/// It takes up to eight [`FromScript`] parameters. It returns an [`IntoScript`] value, or a
/// `Result` of one whose error implements `Display`. Threads call it at the same time, so it is
/// `Fn + Send + Sync`. This trait cannot be implemented elsewhere.
///
/// ```
/// # use capsule::{Compiler, Runtime};
/// let program = Compiler::new().function("float hypot(float, float)", f64::hypot).compile("hypot(3, 4)")?;
/// assert_eq!(Runtime::new().capture_output(true).run(&program)?, "5.0\n");
/// # Ok::<(), capsule::Error>(())
/// ```
#[expect(private_bounds, reason = "sealed")]
pub trait HostFunction<Parameters>: IntoCallable<Parameters> {}

impl<Parameters, F: IntoCallable<Parameters>> HostFunction<Parameters> for F {}

pub(super) trait IntoCallable<Parameters> {
    fn into_callable(self) -> Callable;
}

/// Takes one value for each parameter, and passes the result to the callback, which may borrow from it.
type Body = dyn Fn(Vec<Taken>, &mut dyn FnMut(&mut dyn Give) -> Result<()>) -> Result<()> + Send + Sync;

/// A host function with its types erased.
#[derive(Clone)]
pub(super) struct Callable {
    pub(super) params: Vec<RustType>,
    pub(super) result: RustType,
    pub(super) body: Arc<Body>,
}

trait Returned {
    type Value: IntoScript;
    fn into_value(self) -> Result<Self::Value>;
}

impl<T: IntoScript> Returned for T {
    type Value = T;

    fn into_value(self) -> Result<T> {
        Ok(self)
    }
}

impl<T: IntoScript, E: Display> Returned for Result<T, E> {
    type Value = T;

    fn into_value(self) -> Result<T> {
        self.map_err(|error| Error::new(ErrorKind::Host, error))
    }
}

macro_rules! callables {
    ($(($($param:ident $value:ident),*))*) => {$(
        impl<F, R: Returned, $($param: FromScript),*> IntoCallable<($($param,)*)> for F
        where
            F: Fn($($param),*) -> R + Send + Sync + 'static,
        {
            fn into_callable(self) -> Callable {
                Callable {
                    params: vec![$(RustType::taken::<$param>()),*],
                    result: RustType::given::<R::Value>(),
                    body: Arc::new(move |args, answer| {
                        let Ok([$($value),*]) = <[Taken; _]>::try_from(args) else {
                            unreachable!("compiling compared the numbers of parameters")
                        };
                        answer(&mut self($($param::take($value)?),*).into_value()?)
                    }),
                }
            }
        }
    )*};
}

callables! {
    ()
    (A a)
    (A a, B b)
    (A a, B b, C c)
    (A a, B b, C c, D d)
    (A a, B b, C c, D d, E e)
    (A a, B b, C c, D d, E e, G g)
    (A a, B b, C c, D d, E e, G g, H h)
    (A a, B b, C c, D d, E e, G g, H h, I i)
}
