//! Tells the compiler what it cannot know of the machine that builds, and the program where its libraries are.

use std::env;
use std::path::{Path, PathBuf};

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=HDF5_DIR");

    println!(r#"cargo::rustc-check-cfg=cfg(host_path, values("avx512", "avx2", "neon", "fallback"))"#);
    println!(r#"cargo::rustc-cfg=host_path="{}""#, host_path());

    println!("cargo::rustc-check-cfg=cfg(hdf5_can_skip_locks)");
    if hdf5_is_at_least("1_12_1") || hdf5_is_at_least("1_10_7") && !hdf5_is_at_least("1_12_0") {
        println!("cargo::rustc-cfg=hdf5_can_skip_locks");
    }

    // A job then finds the libraries of the build, whichever modules it has loaded.
    for directory in library_directories().iter().filter(|directory| !is_searched_anyway(directory)) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", directory.display());
    }
}

fn hdf5_is_at_least(version: &str) -> bool {
    env::var_os(format!("DEP_HDF5_VERSION_{version}")).is_some()
}

fn library_directories() -> Vec<PathBuf> {
    let mut directories = Vec::new();
    if let Some(prefix) = env::var_os("HDF5_DIR") {
        directories.extend(["lib", "lib64"].map(|name| Path::new(&prefix).join(name)));
    }
    #[cfg(feature = "mpi")]
    if let Ok(mpi) = build_probe_mpi::probe() {
        directories.extend(mpi.lib_paths);
    }
    directories.retain(|directory| directory.is_dir());
    directories
}

/// Such a directory would come before those of the modules, and could hide their libraries.
fn is_searched_anyway(directory: &Path) -> bool {
    let multiarch = format!("/usr/lib/{}-linux-gnu", env::var("CARGO_CFG_TARGET_ARCH").unwrap_or_default());
    ["/lib", "/lib64", "/usr/lib", "/usr/lib64", &multiarch]
        .iter()
        .any(|system| directory == Path::new(system))
}

/// The `one-path` feature and the unit tests compile the kernels for this vector path alone.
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
