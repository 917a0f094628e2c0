fn main() -> std::process::ExitCode {
    hypgrav::main()
}
