//! Threads and memory.

use super::SUBJECTS;
use crate::backend::cpu::build;
use crate::backend::tests::denoisers::{joint_triple, laplace, spike_and_slab};
use crate::backend::tests::fixtures::{
    DB4, Element, POSITIVE, Random, SIGNED, chain, layout, plain, vector_layout, wavelet,
};
use crate::backend::tests::rig::{Rig, half, measurement, signal};
use crate::backend::{Allocation, Denoise, Layout, MAX_MEASURES, MAX_PENDING, Measure};
use crate::operator::chain::{Kernel, Stage};
use crate::prior::model::Model;

const ALLOCATION: Allocation = Allocation { components: 3, halves: [4, 0], ..Allocation::of(4, 3) };

/// Every operation, on a problem large enough for its work to be shared among threads.
struct Workout {
    layout: Layout,
    models: Vec<Model>,
    scalars: Vec<f64>,
    columns: usize,
}

fn workouts() -> Vec<Workout> {
    let (random, len) = (&mut Random::new(1), 1 << 16);
    let imaging = [wavelet(DB4, (256, 256), 3), random.diagonal(len), random.transform(Kernel::Dct, len)];
    let channel =
        [plain(Kernel::InverseDft, 4096), random.gather(4096, 4096), random.sparse((4096, 4096), 16, Element::C32)];
    let promoted = [plain(Kernel::Hadamard, len), Stage::Promote, random.gather(len / 2, len)];
    let dense = chain(1000, 1, [random.dense((700, 1000), Element::F32, SIGNED)]);
    let cases = [
        (chain(len, 1, imaging), 2, spike_and_slab(0.0)),
        (chain(4096, 2, channel), 5, joint_triple(0.0)),
        (chain(len, 1, promoted), 1, laplace(0.0)),
        (chain(2 * len, 1, [plain(Kernel::Dct, 2 * len)]), 1, spike_and_slab(0.0)),
        (dense.clone(), 2, spike_and_slab(0.0)),
        (dense, 20, spike_and_slab(0.0)),
    ];
    let workout = |(chain, columns, model)| {
        let mut layout = layout(&chain);
        layout.eigenvalues = Some(random.values(chain.measurement().len, POSITIVE));
        layout.bands.insert(1, 100);
        Workout { layout, models: vec![model; 2 * columns], scalars: random.values(8 * columns, POSITIVE), columns }
    };
    cases.into_iter().map(workout).collect()
}

impl Workout {
    fn rig(&self) -> Rig {
        let mut rig = Rig::with(SUBJECTS[0], &self.layout, ALLOCATION, self.columns).unwrap();
        rig.fill(signal(0));
        rig.fill(signal(1));
        rig
    }

    fn perform(&self, rig: &mut Rig, fetched: &mut Vec<f64>) {
        let (backend, scalars) = (&mut rig.backend, |width: usize| &self.scalars[..width * self.columns]);
        let ([a, b, estimate, extrinsic], [u, v, w]) = ([0, 1, 2, 3].map(signal), [0, 1, 2].map(measurement));
        backend.forward(&[(a, u), (b, v)]);
        backend.resolve(u, u, scalars(2));
        backend.combine(v, &[u, v], scalars(2));
        backend.adjoint(v, b);
        backend.round_trip(a, u, &[w, u, v], scalars(3), a);
        let halves = [0, 1, 2, 3].map(half);
        halves.into_iter().zip([a, b, a, b]).for_each(|(half, full)| backend.combine(half, &[full], scalars(1)));
        backend.fold(&halves, 2, scalars(8));
        backend.combine(a, &[a, halves[0], halves[1]], scalars(3));
        for _ in 0..MAX_PENDING {
            let (variances, models) = (scalars(1), &self.models);
            backend.denoise(&Denoise { input: a, estimate, extrinsic, variances, models, learn: true });
            backend.measure(&[Measure::Dot(b, extrinsic); MAX_MEASURES]);
        }
        backend.fetch(fetched).unwrap();
    }
}

fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

#[test]
fn one_thread_and_three_give_the_same_bits() {
    for (case, workout) in workouts().iter().enumerate() {
        let [alone, shared] = [1, 3].map(|threads| {
            on_threads(threads, || {
                let (mut rig, mut results) = (workout.rig(), Vec::new());
                workout.perform(&mut rig, &mut results);
                for vector in [signal(0), signal(1), signal(2), signal(3), measurement(0), measurement(1)] {
                    results.extend(rig.read(vector).concat());
                }
                results
            })
        });
        assert!(alone == shared, "workout {case}");
    }
}

/// The counter sees one thread, so one thread does all the work.
#[test]
fn operations_allocate_nothing() {
    for (case, workout) in workouts().iter().enumerate() {
        let allocations = on_threads(1, || {
            let (mut rig, mut fetched) = (workout.rig(), Vec::with_capacity(1 << 16));
            allocation_counter::measure(|| workout.perform(&mut rig, &mut fetched)).count_total
        });
        assert_eq!(allocations, 0, "workout {case}");
    }
}

#[test]
fn a_dense_matrix_of_the_same_precision_is_not_copied() {
    let random = &mut Random::new(2);
    for (element, double) in [(Element::F32, false), (Element::C32, false), (Element::F64, true), (Element::C64, true)]
    {
        let layout = layout(&chain(300, 2, [random.dense((300, 300), element, SIGNED)]));
        let bytes = allocation_counter::measure(|| drop(build(&layout, double))).bytes_total;
        assert!(bytes < 300 * 300, "{element:?}: {bytes} bytes");
    }
}

#[test]
fn what_cannot_fit_is_refused_with_its_size() {
    let mut backend = build(&vector_layout(1 << 16, 1), false).unwrap();
    let allocation = Allocation { signals: 1 << 30, ..ALLOCATION };
    for refusal in [backend.batch_width(allocation).unwrap_err(), backend.allocate(allocation, 1).unwrap_err()] {
        assert!(refusal.to_string().contains("256.0 TiB"), "{refusal}");
    }
}
