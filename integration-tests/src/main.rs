fn main() -> std::process::ExitCode {
    pgverdict::main()
}
