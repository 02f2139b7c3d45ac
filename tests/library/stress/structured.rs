//! Problems that are shaped as real ones are: pictures under masks and blurs, and the designs of regression.

use super::{Kind, Trial};
use crate::support::{Case, Family, Matrix, Random, entries, power, vector};
use mamp::{Algorithm, Array, Basis, Boundary, Complex64, Operator, Prior, SolverBuilder, Transform};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Mask,
    Blur,
    VariableDensityFourier,
    /// Also of low rank, half of the time.
    CentredDesign,
    SmoothColumns,
    AlikeColumns,
    UnevenEnergy,
}

const SHAPES: [Shape; 7] = {
    use Shape::{AlikeColumns, Blur, CentredDesign, Mask, SmoothColumns, UnevenEnergy, VariableDensityFourier};
    [Mask, Blur, VariableDensityFourier, CentredDesign, SmoothColumns, AlikeColumns, UnevenEnergy]
};
pub const SIDE: usize = 64;

/// Discs of random shades on a slope, with a little texture.
pub fn picture(random: &mut Random) -> Vec<Complex64> {
    let discs: Vec<[f64; 4]> = (0..12).map(|_| [(); 4].map(|()| random.uniform())).collect();
    let mut pixel = |at: usize| {
        let (row, column) = ((at / SIDE) as f64 / SIDE as f64, (at % SIDE) as f64 / SIDE as f64);
        let covering = discs.iter().find(|disc| (row - disc[0]).hypot(column - disc[1]) < 0.03 + 0.2 * disc[2]);
        covering.map_or(0.3 + 0.4 * row, |disc| disc[3]) + 0.05 * (9.0 * column).sin() + 0.004 * random.normal()
    };
    (0..SIDE * SIDE).map(|at| pixel(at).into()).collect()
}

pub fn mask(mut chance: impl FnMut(usize) -> f64, random: &mut Random) -> Operator {
    let kept: Vec<bool> = (0..SIDE * SIDE).map(|at| random.uniform() < chance(at)).collect();
    Operator::mask(&kept, &[SIDE, SIDE]).unwrap()
}

/// A 9×9 Gaussian of this width.
pub fn blur(width: f64, boundary: Boundary) -> Operator {
    let bell = |at: i32| (-f64::from((at / 9 - 4).pow(2) + (at % 9 - 4).pow(2)) / (2.0 * width * width)).exp();
    let total: f64 = (0..81).map(bell).sum();
    let kernel = Array::new([9, 9], (0..81).map(|at| bell(at) / total).collect::<Vec<_>>()).unwrap();
    Operator::convolution(&kernel, &[SIDE, SIDE], boundary).unwrap()
}

/// y for this x, with this much less noise than signal.
pub fn measured(operator: Operator, x: Vec<Complex64>, snr_db: f64, random: &mut Random) -> Case {
    let clean = entries(&operator.apply(&vector(&x)).unwrap());
    let noise = power(&clean) * 10f64.powf(-snr_db / 10.0);
    Case { y: random.noisy(&clean, noise), operator, x, noise }
}

/// A design of this shape. Its y has to be centred if it is.
pub fn design(shape: Shape, (m, n): (usize, usize), random: &mut Random) -> Matrix {
    let mut matrix = Matrix::draw(Family::Gaussian, (m, n), false, random);
    match shape {
        Shape::CentredDesign => {
            if random.uniform() < 0.5 {
                let (rank, fresh) = (m.min(n) / 2, matrix.clone());
                let mixing = Matrix::draw(Family::Gaussian, (m, rank), false, random);
                let top = Matrix { m: rank, n, entries: fresh.entries[..rank * n].to_vec() };
                matrix.entries = mixing.entries.chunks(rank).flat_map(|row| top.adjoint_times(row)).collect();
            }
            let sums = matrix.adjoint_times(&vec![Complex64::ONE; m]);
            matrix.entries.iter_mut().zip(sums.iter().cycle()).for_each(|(entry, sum)| *entry -= sum / m as f64);
        }
        Shape::SmoothColumns => {
            let width = random.pick(&[1.0, 3.0, 10.0]) / m as f64;
            let offset = |at: usize| (at / n) as f64 / m as f64 - (at % n) as f64 / n as f64;
            matrix.entries = (0..m * n).map(|at| (-0.5 * (offset(at) / width).powi(2)).exp().into()).collect();
        }
        _ => {
            let (group, own) = (random.pick(&[2, 5, 20]), random.pick(&[0.01, 0.1, 0.3]));
            for at in (0..m * n).filter(|at| at % n % group > 0) {
                matrix.entries[at] = matrix.entries[at - 1] + own * matrix.entries[at];
            }
        }
    }
    matrix
}

pub fn centre(y: &mut [Complex64]) {
    let mean = y.iter().sum::<Complex64>() / y.len() as f64;
    y.iter_mut().for_each(|y| *y -= mean);
}

fn problem(shape: Shape, snr_db: f64, random: &mut Random) -> (Case, SolverBuilder) {
    let operator = match shape {
        Shape::Mask => {
            let share = random.pick(&[0.3, 0.5, 0.8]);
            let rows: Vec<f64> = (0..SIDE).map(|_| f64::from(random.uniform() < share)).collect();
            let is_by_rows = random.uniform() < 0.3;
            mask(|at| if is_by_rows { rows[at / SIDE] } else { share }, random)
        }
        Shape::Blur => blur(random.pick(&[0.7, 1.5, 2.5]), random.pick(Boundary::ALL)),
        Shape::VariableDensityFourier => {
            let (reach, middle) = (random.pick(&[6.0, 12.0]), SIDE as f64 / 2.0);
            let radius = |at: usize| ((at / SIDE) as f64 - middle).hypot((at % SIDE) as f64 - middle);
            let dft = Operator::transform_along(Transform::Dft, &[SIDE, SIDE], &[0, 1], true).unwrap();
            mask(|at| (reach / radius(at)).powi(2), random).times(&dft).unwrap()
        }
        Shape::UnevenEnergy => {
            // The energy falls along x by up to 60 dB, and no random signs spread it before the transform.
            let (n, decades) = (random.pick(&[512, 4096]), random.pick(&[1.0, 2.0, 3.0]));
            let x = random.sparse(n, 0.2, false).into_iter().enumerate();
            let x = x.map(|(at, x)| x * 10f64.powf(-decades * at as f64 / n as f64)).collect();
            let (transform, kappa) = (random.pick(&[Transform::Dct, Transform::Hadamard]), random.pick(&[1.0, 30.0]));
            let case = measured(random.structured(transform, (n / 2, n), kappa), x, snr_db, random);
            return (case.clone(), case.blind(Algorithm::Auto));
        }
        _ => {
            let size = random.pick(&[(60, 600), (200, 100), (150, 520), (300, 520)]);
            let (matrix, density) = (design(shape, size, random), random.pick(&[0.03, 0.1, 1.0]));
            let mut x = random.sparse(size.1, density, false);
            x[0] += 1.0;
            let mut case = measured(matrix.dense(), x, snr_db - 15.0, random);
            if shape == Shape::CentredDesign {
                centre(&mut case.y);
            }
            return (case.clone(), case.blind(Algorithm::Auto));
        }
    };
    let case = measured(operator, picture(random), snr_db, random);
    let builder = case.blind(Algorithm::Auto).basis(random.pick(Basis::ALL), (SIDE, SIDE)).real_signal(true);
    (case, builder)
}

pub(super) fn trial(seed: u64) -> Trial {
    let (shape, mut random) = (SHAPES[seed as usize % SHAPES.len()], Random::new(seed));
    let snr_db = 20.0 + 40.0 * random.uniform();
    let (case, builder) = problem(shape, snr_db, &mut random);
    let trial = Trial::new(Kind::Structured(shape), &case, builder, &Prior::default());
    trial.print(seed, &format!("{:?} {snr_db:.0} dB", case.operator));
    trial
}
