//! Global steps allocate nothing while the mesh stays as it is.

use hypgrav::{Job, Parameters};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

struct Counting;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn more_steps_take_no_more_allocations() {
    let job = Job::start(Some(1)).unwrap();
    let mortars = "mesh.refine=[{ where = 'x < 0.3', level = 4 }]";
    let cases: [(&str, &[&str]); 4] = [
        ("coupled_convergence", &["gravity.tolerance=1e-3", mortars]),
        (
            "jeans",
            &[
                "gravity.solver=multigrid",
                "gas.volume=shock_capturing",
                "amr.max_level=5",
                "amr.threshold=0.9",
            ],
        ),
        ("free_fall", &["mesh.level=3", "time.cfl=0.02", mortars]),
        ("double_rarefaction", &["mesh.level=0", "time.cfl=0.1"]),
    ];
    for (name, overrides) in cases {
        let allocations = |steps: u64| {
            let limit = format!("time.max_steps={steps}");
            let output = tempfile::tempdir().unwrap();
            let path = format!("{}/parameters/{name}.toml", env!("CARGO_MANIFEST_DIR"));
            let parameters =
                Parameters::load(path, &[overrides, &[&limit, "time.stepping=global"]].concat()).unwrap();
            let before = ALLOCATIONS.get();
            assert_eq!(job.run(&parameters, Some(output.path())).unwrap().steps, steps);
            ALLOCATIONS.get() - before
        };
        // The first run grows this thread's scratch. A longer summary may cost a few allocations; a step none.
        allocations(50);
        let short = allocations(10);
        let long = allocations(50);
        assert!(long < short + 8, "{name}: {short} allocations in 10 steps, {long} in 50");
    }
}
