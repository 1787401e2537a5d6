//! The flags that choose where the work runs.

use candle_core::Device;
use clap::{Args, ValueEnum};

use crate::problem::settings::Backend;
use crate::{Error, Result};

#[derive(Args)]
#[command(next_help_heading = "Hardware")]
pub(super) struct Hardware {
    /// cpu, cuda or cuda:N; cuda needs a build with `--features cuda`
    #[arg(long, default_value = "cpu", value_parser = parse_device)]
    device: Processor,

    /// The fused CPU operation or candle's stock operations [default: fused, and graph on cuda]
    #[arg(long)]
    backend: Option<Form>,

    /// How many threads to use; the result does not depend on it [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Processor {
    Cpu,
    Cuda(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Form {
    Fused,
    Graph,
}

fn parse_device(text: &str) -> Result<Processor, &'static str> {
    let numbered = || text.strip_prefix("cuda:")?.parse().ok().map(Processor::Cuda);
    match text {
        "cpu" => Ok(Processor::Cpu),
        "cuda" => Ok(Processor::Cuda(0)),
        _ => numbered().ok_or("give cpu, cuda, or cuda:N with the number of a GPU"),
    }
}

impl Hardware {
    pub(super) fn leaves_backend_open(&self) -> bool {
        (self.device, self.backend) == (Processor::Cpu, None)
    }

    /// Sets up the threads and opens the device. A command calls it once, before all else.
    pub(super) fn start(&self) -> Result<Backend> {
        if let Some(threads) = self.threads {
            // SAFETY: the process has no other thread yet.
            // candle sizes its matrix products by this variable, not by the pool.
            unsafe { std::env::set_var("RAYON_NUM_THREADS", threads.to_string()) };
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
            pool.build_global().map_err(|cause| {
                Error::failed(format!("cannot start {threads} threads: {cause}"))
                    .help("ask for fewer with --threads")
            })?;
        }
        match (self.device, self.backend) {
            (Processor::Cpu, Some(Form::Graph)) => Ok(Backend::Graph(Device::Cpu)),
            (Processor::Cpu, _) => Ok(Backend::Fused),
            (Processor::Cuda(_), Some(Form::Fused)) => {
                Err(Error::input("`--backend fused` cannot run on `--device cuda`")
                    .help("leave out --backend: CUDA runs the graph backend"))
            }
            (Processor::Cuda(number), _) => open_gpu(number).map(Backend::Graph),
        }
    }
}

fn open_gpu(number: usize) -> Result<Device> {
    if !cfg!(feature = "cuda") {
        return Err(Error::input(
            "`--device cuda` is not available: this build is for the CPU only",
        )
        .help(
            "with the CUDA toolkit installed, rebuild from the source folder: \
                 cargo install --locked --path crates/tvmagi-run --features cuda",
        ));
    }
    Device::new_cuda(number).map_err(|cause| {
        Error::input(format!("cannot open the device `cuda:{number}`: {cause}"))
            .help("see which GPUs there are with nvidia-smi, or use --device cpu")
    })
}
