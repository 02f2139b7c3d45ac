//! `mamp bench`: the CPU against each adapter, on this machine.

use super::exit::Exit;
use super::experiment::{DEFAULT_KAPPA, DEFAULT_SNR_DB, Experiment};
use super::report::present;
use super::terminal;
use crate::algorithm::Algorithm;
use crate::backend::gpu::{Adapter, Gpu, GpuBackend, matching_adapters};
use crate::backend::{self, Allocation, Layout, Measure, cpu};
use crate::error::{Error, Result, ensure};
use crate::operator::Transform;
use crate::operator::chain::{Chain, Space, Stage};
use crate::options::{Backend, Precision};
use crate::solver::{Solver, Watch};
use serde_json::{Value, json};
use std::ops::ControlFlow;
use std::time::Instant;

/// Vectors of N f32 that an OA-GD-MAMP iteration must read or write if each transform takes one pass.
/// `docs/performance.md` has the count.
const PASSES: f64 = 42.0;
/// Iterations that are not timed, while the history fills and its memory is first touched.
const WARM_UP: usize = 24;
/// Entries of the vector that is copied, well beyond any cache.
const COPIED: usize = 1 << 24;
/// Larger batches than this many entries are left out, to keep the command quick.
const LARGEST_BATCH: usize = 1 << 20;

#[derive(clap::Args)]
pub(super) struct Bench {
    /// The lengths of x
    #[arg(long, value_delimiter = ',', default_value = "1024,16384,262144,1048576")]
    n: Vec<usize>,
    /// The numbers of right-hand sides
    #[arg(long, value_delimiter = ',', default_value = "1,16")]
    batch: Vec<usize>,
    /// The iterations to time in each case
    #[arg(long, default_value_t = 48)]
    iterations: usize,
    /// Time the CPU alone, or the adapters alone [default: both]
    #[arg(long, default_value = "auto", hide_default_value = true)]
    backend: Backend,
    /// CPU threads [default: all]
    #[arg(long)]
    threads: Option<usize>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

struct Case {
    n: usize,
    batch: usize,
    seconds: f64,
}

impl Case {
    fn bandwidth(&self) -> f64 {
        PASSES * 4.0 * (self.n * self.batch) as f64 / self.seconds
    }
}

struct Device {
    /// `None` for the CPU.
    adapter: Option<Adapter>,
    copy_bandwidth: f64,
    cases: Vec<Case>,
}

impl Bench {
    pub fn run(self) -> Result<Exit> {
        ensure!(self.iterations > 0 && !self.batch.contains(&0), "--iterations and --batch must be at least 1");
        let mut found: Vec<Option<Adapter>> = Vec::from_iter((self.backend != Backend::Gpu).then_some(None));
        if self.backend != Backend::Cpu {
            let adapters = matching_adapters(None);
            let adapters = if found.is_empty() { adapters? } else { adapters.unwrap_or_default() };
            found.extend(adapters.into_iter().map(Some));
        }
        let sizes = self.n.iter().flat_map(|&n| self.batch.iter().map(move |&batch| (n, batch)));
        let sizes: Vec<_> =
            sizes.filter(|&(n, batch)| batch == self.batch[0] || n.saturating_mul(batch) <= LARGEST_BATCH).collect();
        let bar = terminal::progress_bar((sizes.len() * found.len()) as u64);
        let mut devices = Vec::new();
        for adapter in found {
            let mut cases = Vec::new();
            for &(n, batch) in &sizes {
                match self.time(adapter.as_ref(), n, batch) {
                    Ok(seconds) => cases.push(Case { n, batch, seconds }),
                    Err(Error::Device(cause)) => {
                        bar.suspend(|| terminal::tell("warning", &format!("N = {n}: {cause}")))
                    }
                    Err(error) => return Err(error),
                }
                bar.inc(1);
            }
            devices.push(Device { copy_bandwidth: self.copy_bandwidth(adapter.as_ref())?, adapter, cases });
        }
        drop(bar);
        if self.json { terminal::print_json(&json(&devices)) } else { terminal::print(&summary(&devices)) }
            .map(|()| Exit::Success)
    }

    /// Seconds for one iteration of the whole batch.
    fn time(&self, adapter: Option<&Adapter>, n: usize, batch: usize) -> Result<f64> {
        let experiment = Experiment::new((n, None), DEFAULT_KAPPA, DEFAULT_SNR_DB, Transform::Dct, None)?;
        let problem = experiment.problem(0, batch)?;
        let mut builder = Solver::builder(problem.operator)
            .prior(problem.prior)
            .noise_variance(experiment.noise_variance())
            .algorithm(Algorithm::OaGdMamp)
            .precision(Precision::F32)
            .tolerance(0.0)
            .max_iterations(WARM_UP.saturating_add(self.iterations));
        builder.options.threads = self.threads;
        let mut solver =
            if let Some(adapter) = adapter { builder.adapter(adapter.label()) } else { builder.backend(Backend::Cpu) }
                .build()?;
        let (mut last, mut seconds) = (Instant::now(), 0.0);
        let watch = Watch::default().observer(|progress| {
            let elapsed = std::mem::replace(&mut last, Instant::now()).elapsed();
            seconds += if progress.iteration > WARM_UP { elapsed.as_secs_f64() } else { 0.0 };
            ControlFlow::Continue(())
        });
        solver.solve_with(&problem.y, watch)?;
        Ok(seconds.max(1e-9) / self.iterations as f64)
    }

    /// Bytes read plus bytes written each second, in the back end's own copy of a long vector.
    fn copy_bandwidth(&self, adapter: Option<&Adapter>) -> Result<f64> {
        const COPIES: usize = 12;
        let chain = Chain { signal: Space { len: COPIED, parts: 1 }, stages: vec![Stage::Gather([0].into())] };
        let layout = Layout { chain, eigenvalues: None, rotation: None, scales: None, bands: vec![0, COPIED] };
        crate::threads::pool(self.threads, COPIED)?.install(|| {
            let mut device: Box<dyn backend::Backend> = match adapter {
                Some(adapter) => Box::new(GpuBackend::new(&Gpu::open(Some(&adapter.label()), true)?, &layout)?),
                None => cpu::build(&layout, false)?,
            };
            let mut vectors = Allocation::default();
            let (pair, tiny) = ([vectors.signal(), vectors.signal()], vectors.measurement());
            device.allocate(vectors, 1)?;
            let mut timed = |copies: usize| {
                let clock = Instant::now();
                for copy in 0..copies {
                    device.combine(pair[copy % 2], &[pair[1 - copy % 2]], &[1.0]);
                    // Any other operation keeps the copies from sharing a pass.
                    device.set_active(&[true]);
                }
                device.measure(&[Measure::Dot(tiny, tiny)]);
                device.fetch(&mut Vec::new()).map(|()| clock.elapsed().as_secs_f64())
            };
            timed(2)?;
            Ok((8 * COPIED * COPIES) as f64 / timed(COPIES)?)
        })
    }
}

impl Device {
    fn name(&self) -> &str {
        self.adapter.as_ref().map_or("cpu", |adapter| &adapter.name)
    }

    fn is_software(&self) -> bool {
        self.adapter.as_ref().is_some_and(|adapter| adapter.software)
    }

    /// The smallest case in which this device is faster than the CPU, which comes first if it was timed.
    fn first_win<'a>(&'a self, devices: &[Device]) -> Option<&'a Case> {
        let cpu = devices.first().filter(|device| device.adapter.is_none())?;
        let wins = |case: &&Case| {
            cpu.cases.iter().any(|other| (other.n, other.batch) == (case.n, case.batch) && case.seconds < other.seconds)
        };
        self.cases.iter().filter(wins).min_by_key(|case| case.n * case.batch)
    }
}

fn json(devices: &[Device]) -> Value {
    let device = |device: &Device| {
        let case = |case: &Case| json!({"n": case.n, "batch": case.batch, "seconds_per_iteration": case.seconds, "bytes_per_second": case.bandwidth()});
        present(json!({
            "name": device.name(),
            "backend": if device.adapter.is_some() { "gpu" } else { "cpu" },
            "api": device.adapter.as_ref().map(|adapter| &adapter.api),
            "software": device.is_software(),
            "copy_bytes_per_second": device.copy_bandwidth,
            "beats_cpu_from": device.first_win(devices).map(|case| json!({"n": case.n, "batch": case.batch})),
            "cases": device.cases.iter().map(case).collect::<Value>(),
        }))
    };
    json!({"algorithm": Algorithm::OaGdMamp.name(), "precision": "f32", "devices": devices.iter().map(device).collect::<Value>()})
}

fn summary(devices: &[Device]) -> String {
    let mut text = String::from(
        "oa-gd-mamp in f32 on a partial DCT. Bandwidth is the least traffic that an iteration needs, over its time.\n",
    );
    for device in devices {
        let remark =
            if device.is_software() { " (a software adapter: these timings say nothing about hardware)" } else { "" };
        let label = device.adapter.as_ref().map_or_else(|| device.name().into(), Adapter::label);
        text += &format!("\n{label}{remark}\ncopy: {:.1} GB/s\n", device.copy_bandwidth / 1e9);
        text += &format!("{:>9} {:>6} {:>13} {:>8} {:>8}\n", "N", "batch", "ms/iteration", "GB/s", "of copy");
        text.extend(device.cases.iter().map(|case| {
            let (bandwidth, share) = (case.bandwidth() / 1e9, 100.0 * case.bandwidth() / device.copy_bandwidth);
            format!("{:>9} {:>6} {:>13.3} {bandwidth:>8.1} {share:>7.0}%\n", case.n, case.batch, 1e3 * case.seconds)
        }));
        if device.adapter.is_some() && devices[0].adapter.is_none() {
            text += &device.first_win(devices).map_or("the CPU is faster at every size tried\n".into(), |case| {
                format!("faster than the CPU from N = {} with a batch of {}\n", case.n, case.batch)
            });
        }
    }
    text
}
