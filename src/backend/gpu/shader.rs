//! Every kernel variant, and how its WGSL is put together from the files in `shaders/`.

use crate::backend::MAX_FOLDED;
use crate::prior::family::with_laws;
use crate::prior::patches::{self, Grouping, Rule, Stage};
use std::fmt::Display;

/// Threads in a workgroup.
pub(super) const THREADS: usize = 256;
/// Workgroups along x; more wrap into y, since a dimension holds only 65535.
pub(super) const GRID_WIDTH: usize = 1 << 15;
/// The complex values that fit in 16 KiB of workgroup memory.
pub(super) const TILE_VALUES: usize = 2048;
/// The length of the finer of the two tables that a root of unity is a product from.
pub(super) const FINE_ROOTS: usize = 2048;
/// Bindings 0 and 1 are the arguments and the scalars. Other buffers that are only read start here.
pub(super) const FIRST_READ: u32 = 2;
/// Buffers that are written start here, and the banks of vectors come after the kernel's own.
pub(super) const FIRST_WRITE: u32 = 10;

macro_rules! priors {
    ($($file:ident::$law:ident,)*) => {
        /// Which posterior a denoising kernel computes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(super) enum Prior {
            Mixture,
            $($law,)*
        }

        impl Prior {
            #[cfg(test)]
            pub const ALL: &[Self] = &[Self::Mixture, $(Self::$law,)*];

            pub fn named(kernel: &str) -> Option<Self> {
                [$((stringify!($file), Self::$law),)*].into_iter().find(|law| law.0 == kernel).map(|law| law.1)
            }

            fn text(self) -> &'static str {
                match self {
                    Self::Mixture => include_str!("../../../shaders/denoise/mixture.wgsl"),
                    $(Self::$law => concat!(
                        include_str!("../../../shaders/common/mills.wgsl"),
                        include_str!("../../../shaders/denoise/truncated.wgsl"),
                        include_str!(concat!("../../../shaders/denoise/", stringify!($file), ".wgsl")),
                    ),)*
                }
            }
        }
    };
}
with_laws!(priors);

/// What the first load and the last store of a transform do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Ends {
    Dft,
    Hadamard,
    WholeDct,
    PackedDct,
}

/// The kernels of the picture denoisers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum PictureKernel {
    Spread,
    Matching,
    Shrink(Stage),
    Gather { is_pilot: bool },
}

/// `banks` is how many buffers of vectors the kernel can reach at once, and `planes` how many one layer serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shader {
    Step,
    Condense,
    Combine {
        banks: usize,
    },
    Fold {
        banks: usize,
    },
    Resolve {
        banks: usize,
    },
    Measure {
        banks: usize,
    },
    Estimate {
        prior: Prior,
        learn: bool,
        banks: usize,
    },
    Extrinsic {
        banks: usize,
    },
    Statistics,
    /// `kernel` is that of a likelihood's profile.
    Observe {
        kernel: &'static str,
        banks: usize,
    },
    Gather,
    Transform {
        ends: Ends,
        inverse: bool,
        first: bool,
        last: bool,
        power_of_two: bool,
    },
    Dense {
        complex: bool,
        adjoint: bool,
        planes: usize,
    },
    Segments,
    Filter,
    Tiled,
    Sparse {
        complex: bool,
    },
    Wavelet {
        analysis: bool,
    },
    Picture(PictureKernel),
}

macro_rules! wgsl {
    ($($file:literal),*) => {
        concat!($(include_str!(concat!("../../../shaders/", $file, ".wgsl"))),*)
    };
}

/// A kernel's text, and how many buffers it reads and writes besides its arguments and scalars.
pub(super) struct Source {
    pub text: String,
    pub reads: usize,
    pub writes: usize,
}

impl Source {
    fn new(reads: usize, writes: usize, text: &str) -> Self {
        Self { text: wgsl!("common/launch").into(), reads, writes }.size("GRID_WIDTH", GRID_WIDTH).with(text)
    }

    fn with(mut self, text: &str) -> Self {
        self.text += text;
        self
    }

    fn constant(self, name: &str, value: impl Display) -> Self {
        self.with(&format!("const {name} = {value};\n"))
    }

    fn size(self, name: &str, value: usize) -> Self {
        self.constant(name, format_args!("{value}u"))
    }

    /// Declares the banks with `read_bank` and `write_bank`, since WGSL has no arrays of buffers.
    fn banks(mut self, banks: usize, element: &str) -> Self {
        let (mut reads, mut writes) = (String::new(), String::new());
        for bank in 0..banks {
            let binding = FIRST_WRITE as usize + self.writes + bank;
            self.text +=
                &format!("@group(0) @binding({binding}) var<storage, read_write> bank_{bank}: array<{element}>;\n");
            let case = if bank == 0 { "default".into() } else { format!("case {bank}u") };
            reads += &format!("{case} {{ value = bank_{bank}[at]; }} ");
            writes += &format!("{case} {{ bank_{bank}[at] = value; }} ");
        }
        self.writes += banks;
        self.with(&format!(
            "fn read_bank(bank: u32, at: u32) -> {element} {{ var value: {element}; switch bank {{ {reads}}} return value; }}\n\
             fn write_bank(bank: u32, at: u32, value: {element}) {{ switch bank {{ {writes}}} }}\n"
        ))
    }
}

impl PictureKernel {
    fn source(self) -> Source {
        let source = match self {
            Self::Spread => Source::new(2, 1, wgsl!("picture/spread")),
            Self::Matching => Source::new(1, 1, wgsl!("picture/matching")).constant("REMOTENESS", patches::REMOTENESS),
            Self::Shrink(Stage { grouping, rule }) => {
                let [a, b, c, d, ..] = patches::WINDOW;
                Source::new(3, 1, wgsl!("picture/stack", "picture/shrink"))
                    .constant("WINDOW", format_args!("vec4f({a:?}, {b:?}, {c:?}, {d:?})"))
                    .constant("SIMILAR", grouping == Grouping::Similar)
                    .constant("WIENER", rule == Rule::Wiener)
            }
            Self::Gather { is_pilot } => Source::new(3, 1, wgsl!("picture/gather")).constant("PILOT", is_pilot),
        };
        source
            .with(wgsl!("picture/canvas"))
            .size("PATCH", patches::PATCH)
            .size("GROUP", patches::GROUP)
            .size("STEP", patches::STEP)
            .size("REACH", patches::REACH)
            .size("MARGIN", patches::MARGIN)
    }
}

impl Shader {
    pub fn source(self) -> Source {
        match self {
            Self::Step => Source::new(0, 1, wgsl!("step")),
            Self::Condense => Source::new(1, 1, wgsl!("condense")),
            Self::Combine { banks } => {
                Source::new(0, 0, wgsl!("common/halves", "sweep/combine", "sweep/alone")).banks(banks, "vec2u")
            }
            Self::Fold { banks } => {
                Source::new(0, 0, wgsl!("common/halves", "fold")).size("MAX_FOLDED", MAX_FOLDED).banks(banks, "vec2u")
            }
            Self::Resolve { banks } => Source::new(1, 0, wgsl!("common/entrywise", "resolve")).banks(banks, "vec4f"),
            Self::Measure { banks } => Source::new(1, 1, wgsl!("common/entrywise", "common/reduce", "common/halves"))
                .with(wgsl!("sweep/combine", "sweep/measure"))
                .banks(banks, "vec2u"),
            Self::Estimate { prior, learn, banks } => {
                Source::new(2, 2, wgsl!("common/reduce", "denoise/estimate", "common/decay", "denoise/merge"))
                    .with(prior.text())
                    .constant("LEARN", learn)
                    .with(if learn && prior == Prior::Mixture {
                        wgsl!("denoise/learn_mixture")
                    } else {
                        wgsl!("denoise/learn_alone")
                    })
                    .banks(banks, "f32")
            }
            Self::Extrinsic { banks } => {
                Source::new(1, 0, wgsl!("common/reduce", "denoise/extrinsic")).banks(banks, "vec4f")
            }
            Self::Picture(kernel) => kernel.source(),
            Self::Statistics => Source::new(2, 1, wgsl!("common/reduce", "denoise/statistics")),
            Self::Observe { kernel, banks } => {
                Source::new(0, 1, wgsl!("common/reduce", "common/decay", "common/mills", "likelihood/posterior"))
                    .with(match kernel {
                        "outliers" => wgsl!("likelihood/outliers"),
                        "clipped" => wgsl!("likelihood/interval", "likelihood/clipped"),
                        "quantized" => wgsl!("likelihood/interval", "likelihood/quantized"),
                        "poisson" => wgsl!("likelihood/interval", "likelihood/poisson"),
                        "magnitude" => wgsl!("likelihood/magnitude"),
                        _ => unreachable!("the likelihood {kernel} has no kernel"),
                    })
                    .banks(banks, "f32")
            }
            Self::Gather => Source::new(4, 2, wgsl!("common/ports", "common/views", "gather")),
            Self::Transform { ends, inverse, first, last, power_of_two } => {
                Source::new(5, 2, wgsl!("common/ports", "common/views"))
                    .with(wgsl!("transform/roots", "transform/tile", "transform/pass"))
                    .with(match ends {
                        Ends::Dft => wgsl!("transform/dft"),
                        Ends::Hadamard => wgsl!("transform/hadamard"),
                        Ends::WholeDct => wgsl!("transform/dct", "transform/dct_whole"),
                        Ends::PackedDct => wgsl!("transform/dct", "transform/dct_packed"),
                    })
                    .constant("INVERSE", inverse)
                    .constant("FIRST", first)
                    .constant("LAST", last)
                    .constant("POWER_OF_TWO", power_of_two)
                    .size("TILE_VALUES", TILE_VALUES)
                    .size("FINE_ROOTS", FINE_ROOTS)
            }
            Self::Dense { complex, adjoint, planes } => {
                Source::new(3, 2, wgsl!("common/ports", "common/quads", "dense/block"))
                    .with(if planes > 4 { wgsl!("dense/wide") } else { wgsl!("dense/narrow") })
                    .constant("COMPLEX", complex)
                    .constant("ADJOINT", adjoint)
                    .size("PLANES", planes)
            }
            Self::Filter => Source::new(3, 2, wgsl!("common/ports", "filter")),
            Self::Tiled => Source::new(3, 2, wgsl!("common/ports", "tiled")),
            Self::Segments => Source::new(2, 2, wgsl!("common/ports", "dense/segments")),
            Self::Sparse { complex } => {
                Source::new(4, 2, wgsl!("common/ports", "common/quads", "sparse")).constant("COMPLEX", complex)
            }
            Self::Wavelet { analysis } => Source::new(4, 3, wgsl!("common/ports", "wavelet/level")).with(if analysis {
                wgsl!("wavelet/analysis")
            } else {
                wgsl!("wavelet/synthesis")
            }),
        }
    }
}
