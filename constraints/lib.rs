//! The files of this folder, as they are built into the other crates. It has no stable API.
#![expect(missing_docs, reason = "each constant is the file that it names")]

pub const ASAP7: &str = include_str!("asap7.yaml");
pub const ASAP7_COSTS: &str = include_str!("asap7-costs.json");
pub const COSTS: &str = include_str!("costs.json");
pub const DEVICES: &str = include_str!("devices.yaml");
pub const FAKERAM45: &str = include_str!("fakeram45.json");
pub const FPGA_COSTS: &str = include_str!("fpga-costs.json");
pub const FPGA_PEERS: &str = include_str!("fpga-peers.yaml");
pub const FPGA_SWEEP: &str = include_str!("fpga-sweep.yaml");
pub const MOBILENET_V2: &str = include_str!("mobilenetv2.yaml");
pub const PEERS: &str = include_str!("peers.yaml");
pub const RESNET50_1MS: &str = include_str!("resnet50-1ms.yaml");
pub const RESNET50_10MS: &str = include_str!("resnet50-10ms.yaml");
pub const RESNET50_HBM2: &str = include_str!("resnet50-hbm2.yaml");
pub const RESNET50_PA: &str = include_str!("resnet50-pa.yaml");
pub const SWEEP: &str = include_str!("sweep.yaml");
pub const TECHNOLOGY: &str = include_str!("technology.yaml");
