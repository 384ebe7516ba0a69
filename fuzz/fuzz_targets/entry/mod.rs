//! Only cargo fuzz, which sets `fuzzing`, builds libFuzzer. So the tests need no C++ compiler.

/// Makes a closure the fuzz target, or else a protocol. In any other build it is still type-checked
/// and linted.
macro_rules! fuzz_target {
    (protocol $protocol:ty, memory = $memory:expr) => {
        #[cfg(fuzzing)]
        tardis_fuzz::protocol_target!($protocol, memory = $memory);

        fuzz_target!(@unused || tardis_fuzz::internal::FuzzTarget::from_env(tardis_fuzz::internal::any::<$protocol>(), Some($memory)));
    };
    (@unused $closure:expr) => {
        #[cfg(not(fuzzing))]
        fn main() -> std::process::ExitCode {
            let _ = $closure;
            eprintln!("error: run this with `cargo fuzz run {}`", env!("CARGO_BIN_NAME"));
            std::process::ExitCode::from(2)
        }
    };
    ($($closure:tt)*) => {
        #[cfg(fuzzing)]
        libfuzzer_sys::fuzz_target!($($closure)*);

        fuzz_target!(@unused $($closure)*);
    };
}
