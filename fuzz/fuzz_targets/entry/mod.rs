//! Only cargo fuzz, which sets `fuzzing`, builds libFuzzer. So the tests need no C++ compiler.

/// Makes a closure the fuzz target. In any other build it is still type-checked and linted.
macro_rules! fuzz_target {
    ($($closure:tt)*) => {
        #[cfg(fuzzing)]
        libfuzzer_sys::fuzz_target!($($closure)*);

        #[cfg(not(fuzzing))]
        fn main() -> std::process::ExitCode {
            let _ = $($closure)*;
            eprintln!("error: run this with `cargo fuzz run {}`", env!("CARGO_BIN_NAME"));
            std::process::ExitCode::from(2)
        }
    };
}
