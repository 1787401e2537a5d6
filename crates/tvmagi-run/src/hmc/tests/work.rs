//! Counts of allocations and of a GPU's launches, by which a slowdown shows without a clock.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::path::Path;

use super::*;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: all is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_fused_transition_allocates_nothing() {
    let posterior = &posterior(BENT, "");
    let mode = &mode(posterior);
    let count = |backend: &Backend, is_charted: bool| {
        let target = Target { posterior, mode, plan: plan(3), backend };
        let (coordinates, centre) = match is_charted {
            true => {
                (Coordinates::Charted(Chart::new(posterior, mode).unwrap()), vec![0.0; mode.len()])
            }
            false => (whitened(&target), mode.clone()),
        };
        let mut group = Group::new(batch::dynamics(&target, &coordinates, 1).unwrap(), posterior);
        let mut chains = Chain::many(1, &centre, 1);
        group.place(&mut chains).unwrap();
        let before = ALLOCATIONS.get();
        group.transition(&mut chains, Trajectory::matched(0.2, 10)).unwrap();
        group.fetch(Current::Positions, &mut chains).unwrap();
        ALLOCATIONS.get() - before
    };
    assert_eq!([true, false].map(|is_charted| count(&Backend::Fused, is_charted)), [0, 0]);
    assert!(count(&Backend::Graph(Device::Cpu), false) > 0, "the count works");
}

/// The kernels that one gradient starts on a GPU, for an example's first `rows` at a grid level.
fn launches(example: &str, rows: usize, level: usize) -> usize {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("configs/{example}.toml"));
    let config = Config::load(&path, &[format!("fit.level={level}")]).unwrap();
    let text = std::fs::read_to_string(path.with_file_name(format!("data/{example}.csv"))).unwrap();
    let text: String = text.split_inclusive('\n').take(1 + rows).collect();
    let table = Table::from_bytes(text.as_bytes(), example, &config).unwrap();
    let mode = find_mode(&assemble(&config, &table).unwrap().0, &Backend::Fused, &Silent).unwrap();
    Batched::in_waves(mode.posterior.network(), 8, &Device::Cpu).unwrap().launches()
}

#[test]
fn a_gpu_s_launches_grow_with_neither_rows_nor_groups() {
    // A leapfrog step adds two products for the whitening, and two kernels each to kick and drift.
    let [short, long] = [(16, 1), (32, 4)].map(|(rows, level)| launches("seird", rows, level) + 6);
    assert!(long <= short && short <= 120, "{short} and {long}");
    // Each dose is a group of ten rows.
    let [few, many] = [30, 60].map(|rows| launches("dose-response", rows, 2));
    assert!(many <= few, "{few} and {many}");
}
