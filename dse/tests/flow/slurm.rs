//! A real one-node Slurm of the test's own: its own key, state and ports, reached on loopback.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use super::characterize::{PROBES, path_with_faulty_yosys, path_with_yosys};
use super::*;

struct Cluster {
    daemons: Vec<Child>,
    home: tempfile::TempDir,
}

fn printed(command: &mut Command) -> String {
    let output = command.output().expect("install slurmctld, slurmd, slurm-client and munge");
    String::from_utf8_lossy(&output.stdout).trim().to_string()
}

impl Cluster {
    fn start() -> Self {
        let mut cluster =
            Self { daemons: Vec::new(), home: tempfile::tempdir().expect("a folder") };
        let home = cluster.home.path().display().to_string();
        let user = printed(Command::new("id").arg("-un"));
        let host = printed(Command::new("uname").arg("-n"));
        let host = host.split('.').next().unwrap_or_default();
        let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").expect("a free port"));
        let [controller, node] = free.map(|port| port.local_addr().expect("its number").port());
        let configuration = format!(
            "ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller}
SlurmdPort={node}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}
SlurmdSpoolDir={home}
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=5
PartitionName=all Nodes=node Default=YES
"
        );
        fs::write(cluster.configuration(), configuration).expect("slurm.conf");
        // Nothing here uses cgroups, but Slurm's plugin for version 2 would want systemd.
        fs::write(format!("{home}/cgroup.conf"), "CgroupPlugin=cgroup/v1\n").expect("cgroup.conf");
        let key = format!("{home}/munge.key");
        fs::write(&key, rand::random::<[u8; 32]>()).expect("a key");
        fs::set_permissions(&key, fs::Permissions::from_mode(0o600)).expect("a private key");

        let files =
            ["socket", "pid-file", "seed-file"].map(|file| format!("--{file}={home}/munge.{file}"));
        cluster
            .spawn("munged", &format!("--foreground --force --key-file={key} {}", files.join(" ")));
        cluster.wait_for(|| Path::new(&home).join("munge.socket").exists());
        cluster.spawn("slurmctld", "-D");
        cluster.spawn("slurmd", "-D -N node");
        let mut sinfo = Command::new("sinfo");
        sinfo.args(["--noheader", "--format=%t"]).env("SLURM_CONF", cluster.configuration());
        cluster.wait_for(|| printed(&mut sinfo) == "idle");
        cluster
    }

    fn configuration(&self) -> PathBuf {
        self.home.path().join("slurm.conf")
    }

    fn log(&self) -> PathBuf {
        self.home.path().join("daemons.log")
    }

    fn spawn(&mut self, daemon: &str, args: &str) {
        let log = fs::File::options().create(true).append(true).open(self.log()).expect("a log");
        let mut command = Command::new(format!("/usr/sbin/{daemon}"));
        command.args(args.split(' ')).env("SLURM_CONF", self.configuration());
        let child = command.stdout(Stdio::null()).stderr(log).spawn();
        self.daemons.push(child.expect("install slurmctld, slurmd, slurm-client and munge"));
    }

    fn wait_for(&self, mut ready: impl FnMut() -> bool) {
        let start = Instant::now();
        while !ready() {
            let log = fs::read_to_string(self.log()).unwrap_or_default();
            assert!(start.elapsed() < Duration::from_secs(60), "Slurm did not start:\n{log}");
            std::thread::sleep(Duration::from_millis(200));
        }
    }
}

impl Drop for Cluster {
    /// Asks, not kills, so that slurmctld takes its helper process along.
    fn drop(&mut self) {
        for daemon in self.daemons.iter_mut().rev() {
            Command::new("sh").args(["-c", &format!("kill {}", daemon.id())]).status().ok();
            daemon.wait().ok();
        }
    }
}

#[test]
#[ignore = "make test-long ONLY=slurm"]
fn an_array_gives_the_local_table_and_reports_a_failed_task() {
    let cluster = Cluster::start();
    let here = desk();
    let there = desk();
    let submit = |more: &str| {
        let mut command = there.dse(&format!("{PROBES} --liberty {OSU} --runner slurm {more}"));
        // In the name of sbatch's output, `%j` would stand for the job's id.
        command.env("CHEETAH_CACHE", there.path("100%just a cache"));
        command.env("SLURM_CONF", cluster.configuration());
        command
    };
    submit("--sbatch=--partition=none").says(2, "no task ran");
    let faulty = path_with_faulty_yosys(&there);
    submit("").env("PATH", faulty).says(1, "out of luck");

    // Slurm ends a task that is cancelled as it does one that is out of time, and says so there.
    let cancel = "[ $1 = -V ] || { scancel $SLURM_JOB_ID; sleep 60; }";
    let killed = submit("").env("PATH", path_with_yosys(&there, cancel)).exits(1);
    let said = killed.stderr;
    let (_, job) = said.split_once("Submitted Slurm job ").unwrap();
    let (job, _) = job.split_once(';').unwrap();
    assert!(said.contains("CANCELLED AT") && said.contains(&format!("sacct -j {job}_0")), "{said}");

    let table = submit("--sbatch=--export=NONE").json();
    assert_eq!(table["jobs_run"], 1);
    assert_eq!(table["cells"], here.dse(&format!("{PROBES} --liberty {OSU}")).json()["cells"]);
}
