//! Hot loops in the widest vectors that the processor has, chosen when the program runs.

/// Compiles an expression once for each instruction set. Only what is inlined into it gains.
macro_rules! vectorised {
    ($work:expr) => {
        $crate::simd::dispatch(
            #[inline(always)]
            || $work,
        )
    };
}

pub(crate) use vectorised;

/// pulp takes a closure too, but calls it through a shim that is not always inlined.
#[inline(always)]
pub(crate) fn dispatch<T>(work: impl FnMut() -> T) -> T {
    struct Work<F>(F);

    impl<T, F: FnMut() -> T> pulp::WithSimd for Work<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(mut self, _: S) -> T {
            (self.0)()
        }
    }
    pulp::Arch::new().dispatch(Work(work))
}
