//! Where the work runs.

use std::str::FromStr;

use crate::problem::settings;
use crate::store::{CpuBackend, Run};
use crate::{Error, Result};

/// The processor that evaluates the posterior.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    /// Parsed from `cpu`.
    #[default]
    Cpu,
    /// The GPU of this number, parsed from `cuda` or `cuda:N`. It needs the `cuda` feature.
    Cuda(usize),
}

/// How the posterior is evaluated. It is parsed from its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// One fused operation, which runs only on the CPU and is the default there.
    Fused,
    /// Candle's stock operations, which are the default on a GPU.
    Graph,
    /// The same, with every gradient from candle's `backward()`. It is the slowest.
    Backprop,
}

impl Backend {
    pub(crate) const NAMED: [(&str, Self); 3] =
        [("fused", Self::Fused), ("graph", Self::Graph), ("backprop", Self::Backprop)];
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = Self::NAMED.iter().find(|(name, _)| *name == text);
        found.map(|&(_, backend)| backend).ok_or_else(|| {
            let names = Self::NAMED.map(|(name, _)| name).join(", ");
            Error::input(format!("the backends are {names}"))
        })
    }
}

impl FromStr for Device {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbered = || text.strip_prefix("cuda:")?.parse().ok().map(Self::Cuda);
        let unknown = || Error::input("give cpu, cuda, or cuda:N with the number of a GPU");
        match text {
            "cpu" => Ok(Self::Cpu),
            "cuda" => Ok(Self::Cuda(0)),
            _ => numbered().ok_or_else(unknown),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Hardware {
    pub device: Device,
    pub backend: Option<Backend>,
    pub threads: Option<usize>,
}

impl Hardware {
    pub(super) fn open(self) -> Result<settings::Backend> {
        let device = || match self.device {
            Device::Cpu => Ok(candle_core::Device::Cpu),
            Device::Cuda(number) => open_gpu(number),
        };
        match (self.device, self.backend) {
            (Device::Cpu, None | Some(Backend::Fused)) => Ok(settings::Backend::Fused),
            (Device::Cuda(_), Some(Backend::Fused)) => {
                Err(Error::input("`--backend fused` cannot run on `--device cuda`")
                    .help("leave out --backend: CUDA runs the graph backend"))
            }
            (_, None | Some(Backend::Graph)) => device().map(settings::Backend::Graph),
            (_, Some(Backend::Backprop)) => device().map(settings::Backend::Backprop),
        }
    }

    /// A run keeps its backend on the CPU, unless it is given another.
    pub(super) fn open_for(self, run: &Run) -> Result<settings::Backend> {
        let kept = (self.device == Device::Cpu).then_some(match run.cpu_backend {
            CpuBackend::Fused => Backend::Fused,
            CpuBackend::Graph => Backend::Graph,
            CpuBackend::Backprop => Backend::Backprop,
        });
        Self { backend: self.backend.or(kept), ..self }.open()
    }

    /// Does `work` on the threads asked for, or else on those of the current pool.
    pub(super) fn install<T: Send>(self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let Some(threads) = self.threads else { return work() };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let failed = |cause| {
            Error::failed(format!("cannot start {threads} threads: {cause}"))
                .help("ask for fewer with --threads")
        };
        pool.map_err(failed)?.install(work)
    }
}

fn open_gpu(number: usize) -> Result<candle_core::Device> {
    if !cfg!(feature = "cuda") {
        return Err(Error::input(
            "`--device cuda` is not available: this build is for the CPU only",
        )
        .help(
            "with the CUDA toolkit installed, rebuild from the source folder: \
                 cargo install --locked --path crates/tvmagi-run --features cuda",
        ));
    }
    candle_core::Device::new_cuda(number).map_err(|cause| {
        Error::input(format!("cannot open the device `cuda:{number}`: {cause}"))
            .help("see which GPUs there are with nvidia-smi, or use --device cpu")
    })
}
