//! The workloads that the peers also have.

use crate::bench::spread::{Spread, show_seconds};
use crate::bench::suite::Workload;
use crate::peer::Peer::{self, Erlang, Go, Lua};
use crate::rig::{Rig, Runs, call, show_time};
use crate::sheet::{Bound, Finding, Row, Sheet};

enum Memory {
    Any,
    LessThanRival,
    UnderMegabytes(f64),
}

struct Contest {
    name: &'static str,
    args: &'static [i64],
    /// Those that can run it.
    peers: &'static [Peer],
    rival: Peer,
    /// Capsule may take this share of the rival's time.
    share: f64,
    memory: Memory,
}

const fn contest(name: &'static str, args: &'static [i64], share: f64, rival: Peer) -> Contest {
    Contest { name, args, peers: &[Go, Erlang], rival, share, memory: Memory::Any }
}

const CONTESTS: [Contest; 9] = [
    contest("pingpong", &[5_000_000], 0.5, Go),
    contest("ring", &[503, 10_000_000], 0.5, Go),
    contest("transfer", &[0, 2_000_000], 0.75, Go),
    Contest { peers: &[Go], ..contest("transfer", &[19, 2_000_000], 0.85, Go) },
    contest("fanin", &[4, 2_500_000], 0.9, Go),
    Contest { memory: Memory::LessThanRival, ..contest("skynet", &[1_000_000], 0.6, Go) },
    Contest { memory: Memory::UnderMegabytes(32.0), ..contest("pipeline", &[10, 10_000], 0.5, Erlang) },
    Contest { peers: &Peer::ALL, ..contest("trees", &[14, 300], 0.15, Lua) },
    Contest { peers: &Peer::ALL, ..contest("fib", &[38], 0.5, Lua) },
];

impl Contest {
    fn workload(&self) -> &'static Workload {
        Workload::named(self.name)
    }

    fn args(&self, factor: f64) -> Vec<i64> {
        self.workload().scaled(self.args, factor)
    }

    fn title(&self, rig: &Rig) -> String {
        call(self.name, &self.args(rig.scale))
    }

    fn invites(&self, peer: Peer, rig: &Rig) -> bool {
        self.peers.contains(&peer) && (rig.has_all_peers || peer == Go || peer == self.rival)
    }

    /// Whether a message is a large tree, which makes a hop slow for whatever copies or walks it.
    fn sends_large_tree(&self) -> bool {
        !self.peers.contains(&Erlang)
    }

    fn measure(&self, rig: &Rig, installed: &[Peer]) -> Result<Row, String> {
        let args = self.args(rig.scale);
        let result = (self.workload().model)(&args);
        let peers: Vec<Peer> = installed.iter().copied().filter(|&peer| self.invites(peer, rig)).collect();
        let mut entrants = vec![rig.workload(self.workload(), &args, "syntactic")];
        entrants.extend(peers.iter().map(|peer| peer.entrant(rig, self.name, &args).printing(result)));
        if peers.contains(&Erlang) {
            entrants.push(Erlang.entrant(rig, "fib", &[1]).printing(1));
        }
        let all = rig.interleave(&mut entrants, rig.runs)?;
        let start_up = all.get(1 + peers.len()).map_or(0.0, |runs| runs.seconds().median);
        let figures = |runs: &Runs, less: f64| {
            (Spread::of(runs.seconds().samples.iter().map(|seconds| seconds - less)), runs.peak_megabytes())
        };
        let of_peer = |peer: Peer| {
            let runs = &all[1 + peers.iter().position(|&entered| entered == peer)?];
            Some(figures(runs, if peer == Erlang { start_up } else { 0.0 }))
        };
        let show = |(seconds, megabytes): (Spread, f64)| match seconds.median {
            ..=0.0 => format!("lost in its start-up of {}", show_seconds(start_up)),
            _ => format!("{}, {megabytes:.0} MB", show_time(&seconds)),
        };

        let (seconds, megabytes) = figures(&all[0], 0.0);
        let mut findings = Vec::new();
        if let Some((rival_seconds, rival_megabytes)) = of_peer(self.rival).filter(|rival| rival.0.median > 0.0) {
            let rival = self.rival;
            findings
                .push(Bound::AtMost(self.share).judge(seconds.median / rival_seconds.median, &format!("× {rival:?}")));
            findings.extend(match self.memory {
                Memory::Any => None,
                Memory::LessThanRival => Some(Bound::Under(1.0).judge(megabytes / rival_megabytes, "× its memory")),
                Memory::UnderMegabytes(bound) => Some(Bound::Under(bound).judge(megabytes, "MB")),
            });
        }
        let mut cells = vec![show((seconds, megabytes))];
        cells.extend(Peer::ALL.map(|peer| of_peer(peer).map(show).unwrap_or_default()));
        Ok(Row { cells, findings })
    }

    fn agree(&self, rig: &Rig, has_go: bool) -> Result<Row, String> {
        let workload = self.workload();
        let checked_share = if self.sends_large_tree() { 5e-6 } else { workload.checked_share };
        let (args, checked_args) = (self.args(rig.scale), self.args(rig.scale * checked_share));
        let mut entrants = vec![
            rig.workload(workload, &args, "syntactic"),
            rig.workload(workload, &args, "heap"),
            rig.workload(workload, &checked_args, "heap-checked"),
        ];
        let mut sizes = vec![&args, &checked_args];
        sizes.dedup();
        if has_go {
            entrants.extend(sizes.iter().map(|args| Go.entrant(rig, self.name, args).printing((workload.model)(args))));
        }
        rig.interleave(&mut entrants, 1)?;
        let mut cells = [&args, &args, &checked_args].map(|args| (workload.model)(args).to_string());
        if checked_args != args {
            cells[2] += &format!(" for {}", call(self.name, &checked_args));
        }
        Ok(Row { cells: cells.into(), findings: Vec::from_iter(has_go.then(|| Finding::held("as Go"))) })
    }
}

/// Builds the peers, notes the version or the absence of each, and gives those that are ready.
pub(crate) fn prepare(peers: impl IntoIterator<Item = Peer>, rig: &Rig, sheet: &mut Sheet) -> Vec<Peer> {
    let is_ready = |&peer: &Peer| {
        let version = peer.prepare(rig);
        sheet.note(match &version {
            Ok(version) => format!("{peer:?}: {version}"),
            Err(reason) => format!("{peer:?} is skipped: {reason}"),
        });
        version.is_ok()
    };
    peers.into_iter().filter(is_ready).collect()
}

pub(crate) fn times(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["Capsule", "Go", "Erlang", "Lua"]);
    let contests: Vec<_> = CONTESTS.iter().filter(|contest| sheet.wants(&contest.title(rig))).collect();
    let invited = Peer::ALL.into_iter().filter(|&peer| contests.iter().any(|contest| contest.invites(peer, rig)));
    let installed = prepare(invited, rig, sheet);
    if installed.contains(&Erlang) {
        sheet.note("Erlang's times are less its start-up, which is measured in the same rounds.".into());
    }
    for contest in contests {
        sheet.row(&contest.title(rig), || contest.measure(rig, &installed));
        if contest.sends_large_tree() {
            sheet.note(format!("Erlang skips `{}`: it copies the tree on each hop, for hours.", contest.title(rig)));
        }
    }
}

pub(crate) fn agreement(rig: &Rig, sheet: &mut Sheet) {
    sheet.columns(&["syntactic", "heap", "heap-checked"]);
    let has_go = !prepare([Go], rig, sheet).is_empty();
    for contest in &CONTESTS {
        sheet.row(&contest.title(rig), || contest.agree(rig, has_go));
    }
}
