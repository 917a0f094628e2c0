//! Tells the compiler which vector path suits the machine that builds. The `one-path` feature and the unit tests
//! compile the kernels for that path alone.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!(r#"cargo::rustc-check-cfg=cfg(host_path, values("avx512", "avx2", "neon", "fallback"))"#);
    println!(r#"cargo::rustc-cfg=host_path="{}""#, host_path());
}

fn host_path() -> &'static str {
    match env::var("CARGO_CFG_TARGET_ARCH").as_deref() {
        Ok("aarch64") => "neon",
        #[cfg(target_arch = "x86_64")]
        Ok("x86_64") if is_x86_feature_detected!("avx512vl") => "avx512",
        #[cfg(target_arch = "x86_64")]
        Ok("x86_64") if is_x86_feature_detected!("avx2") => "avx2",
        _ => "fallback",
    }
}
