//! The command line.

#[doc(hidden)]
pub mod throwaway;

/// Runs the command that the arguments name.
pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::from(2)
}
