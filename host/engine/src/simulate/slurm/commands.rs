//! Running Slurm's programs.

use std::fs::File;
use std::io::{Read, Seek};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// One of Slurm's programs, without the variables by which users filter its output or make it ask questions.
pub fn command(program: &str, cluster: Option<&str>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if ["SQUEUE_", "SCANCEL_", "SCONTROL_", "SBATCH_WAIT"].iter().any(|start| text.starts_with(start)) {
            command.env_remove(&name);
        }
    }
    command.args(cluster.map(|cluster| format!("--clusters={cluster}")));
    command
}

/// A program that has been started. Several threads may wait for it.
pub struct Running {
    child: Mutex<Child>,
    /// Its standard output and its standard error. Files cannot fill up as pipes do.
    outputs: [File; 2],
}

impl Running {
    pub fn start(command: &mut Command) -> Result<Self, String> {
        let mut start = || {
            let outputs = [tempfile::tempfile()?, tempfile::tempfile()?];
            command.stdin(Stdio::null()).stdout(outputs[0].try_clone()?).stderr(outputs[1].try_clone()?);
            // In its own process group, so that Ctrl-C does not cut a submission off before its id is known.
            Ok(Self { child: Mutex::new(command.process_group(0).spawn()?), outputs })
        };
        start().map_err(|error: std::io::Error| format!("cannot run {}: {error}", command.get_program().display()))
    }

    /// Its standard output, or why it failed. After `patience`, it is ended.
    pub fn finish(&self, patience: Duration) -> Result<String, String> {
        let start = Instant::now();
        loop {
            let mut child = self.child.lock().unwrap_or_else(PoisonError::into_inner);
            match child.try_wait().map_err(|error| error.to_string())? {
                Some(status) if status.success() => return Ok(text(&self.outputs[0])),
                Some(_) => return Err(text(&self.outputs[1])),
                None if start.elapsed() > patience => {
                    end_group(&mut child);
                    return Err("it does not answer".to_owned());
                }
                None => drop(child),
            }
            std::thread::sleep((start.elapsed() / 4).clamp(Duration::from_millis(2), Duration::from_millis(100)));
        }
    }
}

/// Sites often wrap Slurm's programs in scripts, so the child's own children are ended too.
fn end_group(child: &mut Child) {
    use rustix::process::{Pid, Signal, kill_process_group};
    let _ = kill_process_group(Pid::from_child(child), Signal::KILL);
    let _ = child.wait();
}

fn text(mut file: &File) -> String {
    let mut bytes = Vec::new();
    let _ = file.rewind().and_then(|()| file.read_to_end(&mut bytes));
    String::from_utf8_lossy(&bytes).trim().to_owned()
}

/// A command's standard output, or why it failed.
pub fn output(command: &mut Command, patience: Duration) -> Result<String, String> {
    Running::start(command)?.finish(patience)
}
