//! Errors and panics across the boundary. A panic that left a library would end the process.

use std::cell::{Cell, RefCell};
use std::panic::{self, AssertUnwindSafe};

use abi_stable::std_types::{RResult, RString};

use super::data::{from_json, to_json};
use crate::{Error, Result};

/// A result whose error is JSON.
pub type Reply<T> = RResult<T, RString>;

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
    static PANICKED_AT: RefCell<String> = const { RefCell::new(String::new()) };
}

/// Keeps a guarded panic's place for its error, where the default hook would print it.
pub fn install_hook() {
    let others = panic::take_hook();
    panic::set_hook(Box::new(move |info| match info.location() {
        Some(place) if GUARDED.get() => PANICKED_AT.set(format!(" at {}:{}", place.file(), place.line())),
        _ => others(info),
    }));
}

pub fn reply<T>(work: impl FnOnce() -> Result<T>) -> Reply<T> {
    let outer = GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    GUARDED.set(outer);
    let result = outcome.unwrap_or_else(|payload| Err(panicked(payload.as_ref())));
    result.map_err(|error| to_json(&error)).into()
}

pub fn is_panic(error: &Error) -> bool {
    error.message().starts_with("panicked")
}

pub fn panicked(payload: &(dyn std::any::Any + Send)) -> Error {
    let text = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
    Error::failed(format!("panicked{}: {}", PANICKED_AT.take(), text.unwrap_or("no message")))
        .help("this is a fault in the plugin; tell its author")
}

pub fn receive<T>(reply: Reply<T>) -> Result<T> {
    reply.into_result().map_err(|text| from_json(&text).unwrap_or_else(|_| Error::failed(text)))
}

/// An object whose `drop` cannot unwind across the boundary.
pub struct Guarded<T: ?Sized>(Option<Box<T>>);

impl<T: ?Sized> Guarded<T> {
    pub fn new(object: Box<T>) -> Self {
        Self(Some(object))
    }
}

impl<T: ?Sized> std::ops::Deref for Guarded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_deref().expect("only `drop` takes the object")
    }
}

impl<T: ?Sized> std::ops::DerefMut for Guarded<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_deref_mut().expect("only `drop` takes the object")
    }
}

impl<T: ?Sized> Drop for Guarded<T> {
    fn drop(&mut self) {
        let dropped = reply(|| {
            self.0 = None;
            Ok(())
        });
        if let Err(error) = receive(dropped) {
            tracing::warn!("while being dropped, a plugin {}", error.message());
        }
    }
}
